# Alert rules for Prometheus. They expect the scrape job to be named cacheserve.
groups:
  - name: cacheserve
    rules:
      - alert: CacheserveDown
        expr: up{job="cacheserve"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not serve its metrics."

      - alert: CacheserveNotReady
        expr: cacheserve_ready == 0 unless cacheserve_drained == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} takes no queries. See server.health and server.all-errors."

      - alert: CacheserveLeftDrained
        expr: cacheserve_drained == 1
        for: 4h
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has been drained for 4 hours. End that with cacheserve drain --undo."

      # More than 5% of responses, on a resolver with more than one response a second.
      - alert: CacheserveManyFailures
        expr: |
          sum without (rcode) (rate(cacheserve_resolver_responses_total{rcode="SERVFAIL"}[5m]))
            / (sum without (rcode) (rate(cacheserve_resolver_responses_total[5m])) > 1) > 0.05
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "Resolver {{ $labels.resolver }} on {{ $labels.instance }} often answers SERVFAIL."

      - alert: CacheserveSlowResponses
        expr: histogram_quantile(0.95, rate(cacheserve_response_duration_seconds_bucket[5m])) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "More than 5% of the responses of {{ $labels.instance }} take over half a second."

      - alert: CacheserveLosingQueries
        expr: rate(cacheserve_udp_receive_drops_total[5m]) > 1
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot read queries as fast as they come."

      - alert: CacheserveConfigurationErrors
        expr: cacheserve_configuration_errors > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "A part of the configuration of {{ $labels.instance }} does not work. See server.all-errors."

      - alert: CacheserveFeedFailing
        expr: cacheserve_feed_failing == 1
        for: 2h
        labels: { severity: warning }
        annotations:
          summary: "Feed {{ $labels.feed }} on {{ $labels.instance }} is not being updated. See feed.status."

      - alert: CacheserveLayerNotFollowing
        expr: cacheserve_layer_following == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Layer {{ $labels.layer }} on {{ $labels.instance }} gets no changes from its source."

      - alert: CacheserveCertificateExpiring
        expr: cacheserve_tls_certificate_days_left < 14
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "Certificate {{ $labels.certificate }} on {{ $labels.instance }} has {{ $value }} days left."

      - alert: CacheserveInvalidProxyHeaders
        expr: rate(cacheserve_invalid_proxy_headers_total[5m]) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} drops requests from a load balancer that sends no PROXY header."

      - alert: CacheserveLosingDnstap
        expr: rate(cacheserve_dnstap_messages_dropped_total[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The dnstap log of {{ $labels.instance }} has gaps."
