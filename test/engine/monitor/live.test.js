import assert from 'node:assert/strict';
import { test } from 'node:test';
import { searchOf } from '#dist/engine/schema/monitoring/query-search.js';
import { thresholdsOf } from '#dist/engine/schema/monitoring/query-threshold.js';
import { decodeText, Rig, START } from '#test/monitor.js';

function thresholds(text) {
  return { thresholds: decodeText(thresholdsOf('queries'), text) };
}

function report(search, more) {
  return { name: 'r', interval: 10, maxIntervals: 3, ...decodeText(searchOf('queries'), search), ...more };
}

function send(rig, count, query) {
  for (let index = 0; index < count; index++) rig.query(query);
}

function takeEvents(rig) {
  return rig.events.splice(0).map(({ type, target = '' }) => `${type} ${target}`.trim());
}

test('an alert starts at the onset, holds between the levels, and ends below the abate level', async () => {
  const settings = thresholds('((total {id => busy threshold => (5 10 4)}))');
  const rig = await new Rig().configure(settings);
  rig.pass(20, () => send(rig, 9));
  assert.deepEqual(rig.events, []);
  rig.pass(5, () => send(rig, 10));
  assert.deepEqual(rig.events, [
    {
      ...{ type: 'querythreshold.onset', id: 'busy', property: 'total', active: '1', count: '50', qps: '10.000' },
      ...{ percentage: '100.00', duration: '5', onset: '10', abate: '4' },
    },
  ]);
  await rig.configure(structuredClone(settings));
  rig.pass(20, () => send(rig, 4));
  assert.deepEqual(takeEvents(rig), ['querythreshold.onset']);
  rig.pass(1, () => send(rig, 3));
  assert.deepEqual(takeEvents(rig), ['querythreshold.abate']);
  assert.deepEqual(
    rig.logs.map((line) => /active \d/.exec(line)[0]),
    ['active 1', 'active 0'],
  );
});

test('each value of a property has its own alert, narrowed by target and filter', async () => {
  const rig = await new Rig().configure(
    thresholds(`((name {id => any threshold => (2 5 1) action => event})
      (name {id => one threshold => (2 1 1) target => B.test filter => ((query-type (true (NS)))) action => log}))`),
  );
  rig.pass(2, () => {
    send(rig, 5, { name: 'a.test', type: 'NS' });
    send(rig, 3, { name: 'b.test' });
  });
  assert.deepEqual([takeEvents(rig), rig.logs], [['querythreshold.onset a.test'], []]);
  const targets = (all) => rig.recorder.thresholdStatistics(all, 'any')[0].targets.map(({ target }) => target);
  assert.deepEqual([targets(false), targets(true)], [['a.test'], ['a.test', 'b.test']]);
  rig.pass(1, () => send(rig, 2, { name: 'b.test', type: 'NS' }));
  assert.match(rig.logs.join(), /^querythreshold: id one property name target b.test active 1/);
  await rig.close();
  assert.deepEqual(takeEvents(rig), ['querythreshold.abate a.test'], 'removing a threshold ends its alerts');
});

test('a ratio is a share of all queries, and ends when traffic does', async () => {
  const rig = await new Rig().configure(thresholds('((view {id => share ratio => (3 70 50)}))'));
  const mix = (guests) => () => {
    send(rig, guests, { viewName: 'guests' });
    send(rig, 10 - guests);
  };
  rig.pass(4, mix(6));
  assert.deepEqual(takeEvents(rig), []);
  rig.pass(4, mix(7));
  rig.now += 3_600_000;
  rig.pass(1);
  assert.deepEqual(takeEvents(rig), ['querythreshold.onset guests', 'querythreshold.abate guests']);
});

test('a report keeps its last intervals, empty ones too', async () => {
  const rig = new Rig();
  rig.now += 5000;
  await rig.configure({ reports: [report('(count {filter => ((domain (true (a.test))))})')] });
  const summary = () => {
    const found = rig.recorder.reports.find('r');
    const describe = ({ start, complete }) => [(start - START) / 1000, complete, found.rows(start, rig.now)[0].count];
    return found.intervals(rig.now).map(describe);
  };
  rig.pass(17, () => {
    rig.query({ name: 'www.a.test' });
    rig.query({ name: 'b.test' });
  });
  assert.deepEqual(summary(), [
    [0, false, '5'],
    [10, true, '10'],
    [20, false, '2'],
  ]);
  rig.pass(20);
  assert.deepEqual(summary(), [
    [10, true, '10'],
    [20, true, '2'],
    [30, true, '0'],
    [40, false, '0'],
  ]);
  for (const jump of [-86_400_000, 365 * 86_400_000]) {
    rig.now += jump;
    rig.pass(1, () => rig.query({ name: 'a.test' }));
    assert.ok(summary().length <= 5);
    assert.equal(summary().at(-1)[0], Math.floor((rig.now - START) / 10_000) * 10);
  }
});

test('report-max-memory bounds the groups of an interval and the intervals that are kept', async () => {
  const reports = [report('(group-count {group-by => name})', { interval: 1, maxIntervals: 1000 })];
  const rig = await new Rig().configure({ reports, reportMaxMemory: 2 ** 20 });
  let serial = 0;
  rig.pass(15, () => {
    for (let index = 0; index < 1200; index++) rig.query({ name: `${serial++}.test` });
  });
  const found = rig.recorder.reports.find('r');
  const kept = found.intervals(rig.now).filter(({ complete }) => complete);
  const rows = kept.flatMap(({ start }) => found.rows(start, rig.now));
  assert.ok(kept.length > 1 && kept[0].start > START);
  assert.ok(JSON.stringify(rows).length <= 2 ** 19);
  assert.equal(rows[0].approximate, 'true');
});
