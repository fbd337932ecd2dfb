import assert from 'node:assert/strict';
import { test } from 'node:test';
import { SERVER_GAUGES, SERVER_STATISTICS } from '#dist/engine/control/commands/process.js';
import { renderMetrics } from '#dist/engine/monitor/metrics.js';

async function linesFor(counters) {
  const rest = {
    ratelimiters: new Map(),
    monitoring: new Map(),
    layers: new Map(),
    version: '1',
    revision: 1,
    configurationErrors: 0,
  };
  return (await renderMetrics({ counters: { server: {}, resolvers: {}, ...counters }, ...rest, startTime: 0 })).split(
    '\n',
  );
}

test('every server statistic is a metric from the start', async () => {
  const lines = await linesFor({});
  for (const name of SERVER_STATISTICS) {
    const metric = `cacheserve_${name.replaceAll('-', '_')}${SERVER_GAUGES.includes(name) ? '' : '_total'}`;
    assert.ok(lines.includes(`${metric} 0`), metric);
  }
});

test('the latency buckets are cumulative', async () => {
  const lines = await linesFor({ latency: [5, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 7.5] });
  for (const line of ['bucket{le="0.001"} 5', 'bucket{le="5"} 7', 'bucket{le="+Inf"} 8', 'sum 7.5', 'count 8']) {
    assert.ok(lines.includes(`cacheserve_response_duration_seconds_${line}`), line);
  }
});

test('names stay text in labels, and there is a limit to them', async () => {
  const many = Array.from({ length: 1200 }, (_, index) => [`r${index}`, { queries: 1 }]);
  const odd = [
    ['a"\\\n} 1', { 'responses-by-rcode.NXDOMAIN': 3 }],
    ['a\udc80', { queries: 1 }],
    ['a\udc81', { queries: 1 }],
  ];
  const lines = await linesFor({ resolvers: Object.fromEntries([...many, ...odd]) });
  assert.ok(lines.includes('cacheserve_resolver_responses_total{resolver="a\\"\\\\\\n} 1",rcode="NXDOMAIN"} 3'));
  const series = lines.filter((line) => line.startsWith('cacheserve_resolver_queries_total'));
  assert.equal(series.length, 1001);
  assert.equal(
    series.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0),
    1202,
  );
});
