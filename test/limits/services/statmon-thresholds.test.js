import assert from 'node:assert/strict';
import { thresholdsOf } from '#dist/engine/schema/monitoring/query-threshold.js';
import { eventually } from '#test/daemon.js';
import { limit } from '#test/limits.js';
import { decodeText, Rig } from '#test/monitor.js';
import { record, startAnswering, times } from '../support/statmon.js';

const names = (prefix, count) => times(count, (index) => `${prefix}${index}.test`);

function watchNames(levels) {
  const thresholds = decodeText(thresholdsOf('queries'), `((name {id => t threshold => (${levels})}))`);
  return new Rig().configure({ thresholds });
}

function statisticsOf(rig, all = true) {
  return rig.recorder.thresholdStatistics(all)[0];
}

limit(
  'thresholds',
  async (context) => {
    const { tell, answers } = await startAnswering(context);
    const set = (count, levels, object = 'monitoring') =>
      tell(`${object}.update querythreshold=(${times(count, (id) => `(total {id=t${id} ${levels}})`).join(' ')})`);
    await set(64, 'threshold=(86400 1 1)');
    await set(64, 'ratio=(1d 1 1)', 'auth-monitoring');
    const before = await tell('monitoring.get');
    for (const count of [65, 5000]) await assert.rejects(set(count, 'threshold=(1 1 1)'), /at most 64 thresholds/);
    for (const field of ['threshold', 'ratio']) await assert.rejects(set(1, `${field}=(86401 1 1)`), /to 1 day/);
    assert.deepEqual(await tell('monitoring.get'), before);
    assert.equal((await tell('querythreshold.statistics')).statistics.length, 64);
    await answers();
  },
  { part: 'commands' },
);

limit(
  'thresholds',
  async () => {
    const rig = await watchNames('1d 1 1');
    rig.query();
    rig.pass(86_400);
    assert.equal(statisticsOf(rig)['target-count'], '1');
    rig.pass(86_400 / 60);
    assert.equal(statisticsOf(rig)['target-count'], '0');
  },
  { part: 'a query counts for a day' },
);

limit(
  'threshold-values',
  async () => {
    const rig = await watchNames('1 5 5');
    const followedOf = (count) => {
      rig.pass(1, () => record(rig, [...Array(5).fill('often.test'), ...names('n', count - 1)]));
      const { 'target-count': followed, targets } = statisticsOf(rig, false);
      assert.deepEqual([targets.length, targets[0].target, targets[0].count], [1, 'often.test', '5']);
      return Number(followed);
    };
    assert.equal(followedOf(20_000), 20_000);
    for (const count of [20_001, 100_000]) assert.ok(followedOf(count) <= 20_000);
  },
  { part: 'in a step' },
);

limit(
  'threshold-values',
  async () => {
    const rig = await watchNames('10 1000 1000');
    let step = 0;
    rig.pass(10, () => record(rig, names(`s${step++}-`, 10_000)));
    assert.equal(statisticsOf(rig)['target-count'], '100000');
    rig.pass(10, () => {
      const prefix = `s${step++}-`;
      record(rig, [...names(prefix, 10_000), `${prefix}twice.test`, `${prefix}twice.test`]);
    });
    const { 'target-count': followed, targets } = statisticsOf(rig);
    assert.equal(followed, '100000');
    assert.equal(targets.filter(({ target }) => target.includes('twice')).length, 10);
  },
  { part: 'over the window' },
);

limit(
  'threshold-alerts',
  async () => {
    const rig = await watchNames('1 2 2');
    const second = (loud, quiet = []) => {
      rig.pass(1, () => record(rig, [...loud, ...loud, ...quiet]));
      return rig.events.splice(0).map(({ type, target }) => `${type.split('.')[1]} ${target}`);
    };
    const loud = names('loud', 1000);
    assert.deepEqual(second(loud).sort(), loud.map((name) => `onset ${name}`).sort());
    assert.deepEqual(second([...loud, 'waiting.test']), []);
    const later = [...loud.slice(1), 'waiting.test'];
    assert.deepEqual(second(later), ['abate loud0.test', 'onset waiting.test']);
    for (const followed of [2000, 2001]) {
      second(later, names('quiet', followed - 1000));
      const { 'target-count': count, targets } = statisticsOf(rig);
      const alerts = targets.filter(({ active }) => active === '1');
      assert.deepEqual([Number(count), targets.length, alerts.length], [followed, 2000, 1000]);
    }
  },
  { part: 'one threshold' },
);

limit(
  'threshold-alerts',
  async (context) => {
    const { tell, askAll } = await startAnswering(context);
    const thresholds = times(64, (id) => `(name {id=t${id} threshold=(50 1000 1000)})`);
    await tell(`monitoring.update querythreshold=(${thresholds.join(' ')})`);
    await askAll([...names('n', 2000), 'n7.test']);
    const one = async () => (await tell('querythreshold.statistics all=true id=t63')).statistics[0];
    await eventually(async () => {
      const { targets } = await one();
      return targets.length === 2000 && targets[0].count === '2';
    });
    const { statistics } = await tell('querythreshold.statistics all=true');
    assert.equal(statistics.length, 64);
    for (const { 'target-count': count, targets } of statistics) {
      assert.deepEqual([count, targets[0].target], ['2000', 'n7.test']);
      assert.ok(targets.length > 200 && targets.length < 2000, `${targets.length} are shown`);
    }
  },
  { part: 'all thresholds in one response' },
);
