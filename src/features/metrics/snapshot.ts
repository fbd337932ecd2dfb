import type { DaemonContext } from '../../daemon/service.js';
import { isTable, type Table } from '../../engine/base/value.js';
import { productVersion, startTime } from '../../engine/control/process-facts.js';
import type { MetricsSnapshot } from '../../engine/monitor/metrics.js';
import { feedGauges } from '../feeds/metrics.js';
import Health from '../health/service.js';
import Statmon from '../statmon/service.js';
import Telemetry from '../telemetry/service.js';

type Numbers = Record<string, number>;

async function countersWithCaches({ runtime, table }: DaemonContext): Promise<MetricsSnapshot['counters']> {
  const counters = await table.counters();
  const withCache = async ([name, numbers]: [string, Numbers]): Promise<[string, Numbers]> => {
    // A resolver may be deleted between the two calls.
    const [state] = await runtime.askRecursor({ type: 'resolver.state', name }).catch(() => []);
    return [name, { ...numbers, 'cache-memory-in-use': Number(state?.['cache-memory-in-use'] ?? 0) }];
  };
  return {
    ...counters,
    resolvers: Object.fromEntries(await Promise.all(Object.entries(counters.resolvers).map(withCache))),
  };
}

async function ratelimiterTotals({ runtime, table }: DaemonContext): Promise<Map<string, Numbers>> {
  const byName = new Map<string, Numbers>();
  for (const { key: name } of [...table.configuration.activeOfType('ratelimiter')]) {
    const [state] = await runtime.askQueryEngine({ type: 'ratelimiter.statistics', name }).catch(() => []);
    const { 'expiring-entry-age': _, ...totals } = (state?.totals ?? {}) as Table;
    byName.set(name, Object.fromEntries(Object.entries(totals).map(([statistic, text]) => [statistic, Number(text)])));
  }
  return byName;
}

async function provisioningStates({ table }: DaemonContext): Promise<Map<string, Table>> {
  const byName = new Map<string, Table>();
  for (const { key: name, fields } of [...table.configuration.activeOfType('layer')]) {
    for (const provide of table.providersOf('layer')) {
      const { provisioning } = await provide(name, fields);
      if (isTable(provisioning)) byName.set(name, provisioning);
    }
  }
  return byName;
}

async function certificateDays({ table }: DaemonContext): Promise<Map<string, number>> {
  const byName = new Map<string, number>();
  for (const { key: name, fields } of [...table.configuration.activeOfType('tls-certificate')]) {
    for (const provide of table.providersOf('tls-certificate')) {
      const days = (await provide(name, fields))['days-left'];
      if (days !== undefined) byName.set(name, Number(days));
    }
  }
  return byName;
}

export async function takeMetricsSnapshot(context: DaemonContext, revision: number): Promise<MetricsSnapshot> {
  const statmon = context.table.service(Statmon);
  const health = context.table.service(Health);
  const counters = await countersWithCaches(context);
  return {
    counters,
    health: { ready: health.statusWith(counters) === 'ready', drained: health.isDrained },
    ratelimiters: await ratelimiterTotals(context),
    monitoring: new Map([
      ['monitoring', await statmon.totals('queries')],
      ['auth-monitoring', await statmon.totals('exchanges')],
      ['telemetry', context.table.service(Telemetry).totals()],
    ]),
    layers: await provisioningStates(context),
    certificates: await certificateDays(context),
    gauges: feedGauges(context, counters),
    version: productVersion(),
    revision,
    configurationErrors: context.runtime.errors().length,
    startTime: startTime(),
  };
}
