# For `promtool test rules`. Each alert waits first, and then fires for the instance "bad" alone.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'up{instance="bad",job="cacheserve"}', values: 0+0x5 }
      - { series: 'up{instance="good",job="cacheserve"}', values: 1+0x5 }
    alert_rule_test:
      - { alertname: CacheserveDown, eval_time: 1m }
      - alertname: CacheserveDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, instance: bad, job: cacheserve }
            exp_annotations: { summary: "bad does not serve its metrics." }

  - interval: 1m
    input_series:
      - { series: 'cacheserve_ready{instance="bad"}', values: 0+0x5 }
      - { series: 'cacheserve_ready{instance="good"}', values: 0+0x5 }
      - { series: 'cacheserve_drained{instance="bad"}', values: 0+0x5 }
      - { series: 'cacheserve_drained{instance="good"}', values: 1+0x5 }
    alert_rule_test:
      - { alertname: CacheserveNotReady, eval_time: 1m }
      - alertname: CacheserveNotReady
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, instance: bad }
            exp_annotations: { summary: "bad takes no queries. See server.health and server.all-errors." }

  - interval: 1m
    input_series:
      - { series: 'cacheserve_drained{instance="bad"}', values: 1+0x250 }
      - { series: 'cacheserve_drained{instance="good"}', values: 0+0x250 }
    alert_rule_test:
      - { alertname: CacheserveLeftDrained, eval_time: 1m }
      - alertname: CacheserveLeftDrained
        eval_time: 245m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations: { summary: "bad has been drained for 4 hours. End that with cacheserve drain --undo." }

  - interval: 1m
    input_series:
      - {
          series: 'cacheserve_resolver_responses_total{instance="bad",resolver="world",rcode="SERVFAIL"}',
          values: 0+600x20,
        }
      - {
          series: 'cacheserve_resolver_responses_total{instance="good",resolver="world",rcode="SERVFAIL"}',
          values: 0+60x20,
        }
      - {
          series: 'cacheserve_resolver_responses_total{instance="bad",resolver="world",rcode="NOERROR"}',
          values: 0+6000x20,
        }
      - {
          series: 'cacheserve_resolver_responses_total{instance="good",resolver="world",rcode="NOERROR"}',
          values: 0+6000x20,
        }
      - {
          series: 'cacheserve_resolver_responses_total{instance="idle",resolver="world",rcode="SERVFAIL"}',
          values: 0+1x20,
        }
    alert_rule_test:
      - { alertname: CacheserveManyFailures, eval_time: 1m }
      - alertname: CacheserveManyFailures
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, instance: bad, resolver: world }
            exp_annotations: { summary: "Resolver world on bad often answers SERVFAIL." }

  - interval: 1m
    input_series:
      - { series: 'cacheserve_response_duration_seconds_bucket{instance="bad",le="0.5"}', values: 0+80x20 }
      - { series: 'cacheserve_response_duration_seconds_bucket{instance="good",le="0.5"}', values: 0+99x20 }
      - { series: 'cacheserve_response_duration_seconds_bucket{instance="bad",le="1"}', values: 0+100x20 }
      - { series: 'cacheserve_response_duration_seconds_bucket{instance="good",le="1"}', values: 0+100x20 }
      - { series: 'cacheserve_response_duration_seconds_bucket{instance="bad",le="+Inf"}', values: 0+100x20 }
      - { series: 'cacheserve_response_duration_seconds_bucket{instance="good",le="+Inf"}', values: 0+100x20 }
    alert_rule_test:
      - { alertname: CacheserveSlowResponses, eval_time: 1m }
      - alertname: CacheserveSlowResponses
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations: { summary: "More than 5% of the responses of bad take over half a second." }

  - interval: 1m
    input_series:
      - { series: 'cacheserve_udp_receive_drops_total{instance="bad"}', values: 0+600x20 }
      - { series: 'cacheserve_udp_receive_drops_total{instance="good"}', values: 500+0x20 }
    alert_rule_test:
      - { alertname: CacheserveLosingQueries, eval_time: 1m }
      - alertname: CacheserveLosingQueries
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, instance: bad }
            exp_annotations: { summary: "bad cannot read queries as fast as they come." }

  - interval: 1m
    input_series:
      - { series: 'cacheserve_configuration_errors{instance="bad"}', values: 1+0x20 }
      - { series: 'cacheserve_configuration_errors{instance="good"}', values: 0+0x20 }
    alert_rule_test:
      - { alertname: CacheserveConfigurationErrors, eval_time: 1m }
      - alertname: CacheserveConfigurationErrors
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations: { summary: "A part of the configuration of bad does not work. See server.all-errors." }

  - interval: 1m
    input_series:
      - { series: 'cacheserve_feed_failing{instance="bad",feed="ads"}', values: 1+0x130 }
      - { series: 'cacheserve_feed_failing{instance="good",feed="ads"}', values: 0+0x130 }
    alert_rule_test:
      - { alertname: CacheserveFeedFailing, eval_time: 1m }
      - alertname: CacheserveFeedFailing
        eval_time: 125m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad, feed: ads }
            exp_annotations: { summary: "Feed ads on bad is not being updated. See feed.status." }

  - interval: 1m
    input_series:
      - { series: 'cacheserve_layer_following{instance="bad",layer="lists"}', values: 0+0x20 }
      - { series: 'cacheserve_layer_following{instance="good",layer="lists"}', values: 1+0x20 }
    alert_rule_test:
      - { alertname: CacheserveLayerNotFollowing, eval_time: 1m }
      - alertname: CacheserveLayerNotFollowing
        eval_time: 18m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad, layer: lists }
            exp_annotations: { summary: "Layer lists on bad gets no changes from its source." }

  - interval: 1m
    input_series:
      - { series: 'cacheserve_tls_certificate_days_left{instance="bad",certificate="main"}', values: 9+0x70 }
      - { series: 'cacheserve_tls_certificate_days_left{instance="good",certificate="main"}', values: 60+0x70 }
    alert_rule_test:
      - { alertname: CacheserveCertificateExpiring, eval_time: 1m }
      - alertname: CacheserveCertificateExpiring
        eval_time: 65m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad, certificate: main }
            exp_annotations: { summary: "Certificate main on bad has 9 days left." }

  - interval: 1m
    input_series:
      - { series: 'cacheserve_invalid_proxy_headers_total{instance="bad"}', values: 0+60x20 }
      - { series: 'cacheserve_invalid_proxy_headers_total{instance="good"}', values: 5+0x20 }
    alert_rule_test:
      - { alertname: CacheserveInvalidProxyHeaders, eval_time: 1m }
      - alertname: CacheserveInvalidProxyHeaders
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations: { summary: "bad drops requests from a load balancer that sends no PROXY header." }

  - interval: 1m
    input_series:
      - { series: 'cacheserve_dnstap_messages_dropped_total{instance="bad"}', values: 0+60x20 }
      - { series: 'cacheserve_dnstap_messages_dropped_total{instance="good"}', values: 5+0x20 }
    alert_rule_test:
      - { alertname: CacheserveLosingDnstap, eval_time: 1m }
      - alertname: CacheserveLosingDnstap
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations: { summary: "The dnstap log of bad has gaps." }
