import { AggregatorRegistry, Registry } from 'prom-client';
import { features } from '../../features/index.js';
import { MAX_LABEL_VALUES, OTHER_LABELS } from '../base/counters.js';
import { type Counters, LATENCY_BUCKETS } from '../base/host.js';
import type { Table } from '../base/value.js';
import { GAUGES, LAYER_HELP, MONITORING_HELP, RATELIMITER_HELP, RESOLVER_HELP, SERVER_HELP } from './metric-help.js';

type Numbers = Readonly<Record<string, number>>;
type Labels = Readonly<Record<string, string>>;

/** A metric of a feature, with one value for each object of a type. */
export interface ObjectGauge {
  /** It only grows. */
  readonly isCounter?: boolean;
  readonly name: string;
  readonly help: string;
  /** The label that holds the object's name. */
  readonly label: string;
  readonly values: ReadonlyMap<string, number>;
}

/** What the daemon knows at one moment. */
export interface MetricsSnapshot {
  readonly counters: Counters;
  /** These two are by the name of the object. */
  readonly ratelimiters: ReadonlyMap<string, Numbers>;
  readonly monitoring: ReadonlyMap<string, Numbers>;
  /** The `provisioning` field of each layer that follows a source. */
  readonly layers: ReadonlyMap<string, Table>;
  /** The days left of each `tls-certificate` that is in service. */
  readonly certificates?: ReadonlyMap<string, number>;
  readonly gauges?: readonly ObjectGauge[];
  readonly health?: { readonly ready: boolean; readonly drained: boolean };
  readonly version: string;
  readonly revision: number;
  readonly configurationErrors: number;
  /** Milliseconds since the epoch. */
  readonly startTime: number;
}

interface Family {
  readonly name: string;
  readonly help: string;
  readonly type: 'counter' | 'gauge' | 'histogram';
  readonly values: { metricName?: string; labels: Labels; value: number }[];
}

export const METRICS_CONTENT_TYPE: string = Registry.PROMETHEUS_CONTENT_TYPE;

/** The metric for each property of `Counters.breakdown`: its name, its label and its help. */
const BREAKDOWNS = {
  qtype: ['cacheserve_queries_by_type_total', 'qtype', 'Queries by record type.'],
  transport: ['cacheserve_queries_by_transport_total', 'transport', 'Queries over udp, tcp, dot and doh.'],
  policy: ['cacheserve_policy_decisions_total', 'policy', 'Queries whose response a policy decided.'],
  'name-list': ['cacheserve_name_list_matches_total', 'list', 'Queries with a name that a selector found on the list.'],
  'address-list': [
    'cacheserve_address_list_matches_total',
    'list',
    'Queries with an address that a selector found on the list.',
  ],
} as const;
const BY_RCODE = 'responses-by-rcode.';

function bounded(objects: Iterable<readonly [string, Numbers]>): Map<string, Numbers> {
  const kept = new Map<string, Record<string, number>>();
  for (const [name, numbers] of [...objects].sort(([one], [other]) => (one < other ? -1 : 1))) {
    // Different names that are not UTF-8 can give the same label, and a series must not appear twice.
    const label = kept.size < MAX_LABEL_VALUES ? Buffer.from(name).toString() : OTHER_LABELS;
    const sums = kept.get(label) ?? {};
    for (const [statistic, value] of Object.entries(numbers)) sums[statistic] = (sums[statistic] ?? 0) + value;
    kept.set(label, sums);
  }
  return kept;
}

function zeros(help: Labels): Numbers {
  return Object.fromEntries(Object.keys(help).map((name) => [name, 0]));
}

function layerNumbers([name, { status, versions }]: readonly [string, Table]): [string, Numbers] {
  const following = Number(status === 'wait' || status === 'update');
  const revision = Number((versions as Table | undefined)?.[name] ?? 0);
  return [name, { following, faulted: Number(status === 'faulted'), 'source-revision': revision }];
}

class Families {
  readonly byName = new Map<string, Family>();

  add(name: string, type: Family['type'], help: string, value: number, labels: Labels = {}): void {
    const family = this.byName.get(name) ?? { name, type, help, values: [] };
    family.values.push({ labels, value });
    this.byName.set(name, family);
  }

  addStatistics(prefix: string, help: Labels, numbers: Numbers, labels: Labels = {}): void {
    for (const [statistic, value] of Object.entries(numbers)) {
      if (statistic.startsWith(BY_RCODE)) {
        const rcode = statistic.slice(BY_RCODE.length);
        this.add(`${prefix}_responses_total`, 'counter', 'Responses by result code.', value, { ...labels, rcode });
        continue;
      }
      const gauge = GAUGES.get(statistic);
      const name = `${prefix}_${gauge ?? `${statistic.replace(/\W/g, '_')}_total`}`;
      this.add(name, gauge ? 'gauge' : 'counter', help[statistic] ?? `The statistic ${statistic}.`, value, labels);
    }
  }

  addLatency(latency: readonly number[]): void {
    const name = 'cacheserve_response_duration_seconds';
    let count = 0;
    const values: Family['values'] = [...LATENCY_BUCKETS, '+Inf'].map((bound, index) => {
      count += latency[index] ?? 0;
      return { metricName: `${name}_bucket`, labels: { le: String(bound) }, value: count };
    });
    values.push({ metricName: `${name}_sum`, labels: {}, value: latency[LATENCY_BUCKETS.length + 1] ?? 0 });
    values.push({ metricName: `${name}_count`, labels: {}, value: count });
    this.byName.set(name, { name, type: 'histogram', help: 'The time from a request to its response.', values });
  }

  addBreakdown(breakdown: Numbers): void {
    for (const [property, [name, label, help]] of Object.entries(BREAKDOWNS)) {
      const counts = Object.entries(breakdown)
        .filter(([key]) => key.startsWith(`${property} `))
        .map(([key, count]) => [key.slice(property.length + 1), { count }] as const);
      for (const [value, { count }] of bounded(counts)) this.add(name, 'counter', help, count, { [label]: value });
    }
  }

  addProcess({ version, revision, configurationErrors, startTime }: MetricsSnapshot): void {
    const { user, system } = process.cpuUsage();
    this.add('cacheserve_build_info', 'gauge', 'Always 1; the label has the version.', 1, { version });
    this.add('cacheserve_configuration_revision', 'gauge', 'The revision that is being served.', revision);
    this.add('cacheserve_configuration_errors', 'gauge', 'Messages in the errors of objects.', configurationErrors);
    this.add('process_cpu_seconds_total', 'counter', 'User and system CPU time.', (user + system) / 1e6);
    this.add('process_resident_memory_bytes', 'gauge', 'Resident memory.', process.memoryUsage.rss());
    this.add('process_start_time_seconds', 'gauge', 'When the server started.', Math.round(startTime) / 1000);
  }
}

/** The Prometheus text format. A counter that is still zero is included, so that Prometheus sees its first increase. */
export function renderMetrics(snapshot: MetricsSnapshot): Promise<string> {
  const { server, resolvers, latency = [] } = snapshot.counters;
  const families = new Families();
  const ofFeatures = features.flatMap(({ counters = [] }) => counters.map(({ name, help }) => [name, help]));
  const serverHelp: Labels = { ...SERVER_HELP, ...Object.fromEntries(ofFeatures) };
  families.addStatistics('cacheserve', serverHelp, { ...zeros(serverHelp), ...server });
  families.addLatency(latency);
  for (const [resolver, numbers] of bounded(Object.entries(resolvers))) {
    families.addStatistics('cacheserve_resolver', RESOLVER_HELP, { ...zeros(RESOLVER_HELP), ...numbers }, { resolver });
  }
  for (const [list, numbers] of bounded(Object.entries(snapshot.counters.ruleLists ?? {}))) {
    const help = 'Queries that a rule matched, by what it did.';
    for (const [effect, count] of Object.entries(numbers))
      families.add('cacheserve_rule_list_matches_total', 'counter', help, count, { list, effect });
  }
  for (const [ratelimiter, numbers] of bounded(snapshot.ratelimiters)) {
    families.addStatistics('cacheserve_ratelimiter', RATELIMITER_HELP, numbers, { ratelimiter });
  }
  for (const [object, numbers] of snapshot.monitoring) {
    families.addStatistics('cacheserve_monitoring', MONITORING_HELP, numbers, { object });
  }
  for (const [layer, numbers] of bounded([...snapshot.layers].map(layerNumbers))) {
    families.addStatistics('cacheserve_layer', LAYER_HELP, numbers, { layer });
  }
  for (const [certificate, days] of [...(snapshot.certificates ?? [])].slice(0, MAX_LABEL_VALUES)) {
    const help = 'Whole days until the certificate in service expires.';
    families.add('cacheserve_tls_certificate_days_left', 'gauge', help, days, { certificate });
  }
  for (const { name, help, label, values, isCounter } of snapshot.gauges ?? []) {
    for (const [object, { value }] of bounded(Array.from(values, ([key, value]) => [key, { value }] as const))) {
      families.add(name, isCounter ? 'counter' : 'gauge', help, value, { [label]: object });
    }
  }
  families.addBreakdown(snapshot.counters.breakdown ?? {});
  if (snapshot.health !== undefined) {
    families.add('cacheserve_ready', 'gauge', '1 while /readyz succeeds.', Number(snapshot.health.ready));
    families.add('cacheserve_drained', 'gauge', '1 after server.drain.', Number(snapshot.health.drained));
  }
  families.addProcess(snapshot);
  // The counting happens on other threads. This is the library's way to take in values that were counted elsewhere.
  const counted = Array.from(families.byName.values(), (family) => ({ ...family, aggregator: 'sum' }));
  return AggregatorRegistry.aggregate([counted]).metrics();
}
