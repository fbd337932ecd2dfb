import assert from 'node:assert/strict';
import { connect } from '#dist/engine/channel/client.js';
import { searchOf } from '#dist/engine/schema/monitoring/query-search.js';
import { eventually } from '#test/daemon.js';
import { limit } from '#test/limits.js';
import { decodeText, Rig, START } from '#test/monitor.js';
import { record, startAnswering, times } from '../support/statmon.js';

/** No trial sees the end of an interval this long. */
const LONG = 'interval=5000w';

function report(name, search, more) {
  return { name, interval: 3600, maxIntervals: 1, ...decodeText(searchOf('queries'), search), ...more };
}

limit('search-groups', async () => {
  const searches = ['(top-domains {max-results => 1})', '(group-count-size {group-by => name})'];
  const rig = await new Rig().configure({ store: {}, reports: searches.map((search) => report(search, search)) });
  const check = async (judge) => {
    judge(...(await rig.summarize(searches[0])), ...(await rig.summarize(searches[1])));
    const [{ start }] = rig.recorder.reports.find(searches[0]).intervals(rig.now);
    judge(...searches.flatMap((search) => rig.recorder.reports.find(search).rows(start, rig.now)));
  };
  const addNames = async (prefix, count) => {
    record(
      rig,
      times(count, (index) => `${prefix}${index}.test`),
    );
    await rig.recorder.flush();
  };
  const approximately = (groups) => (top, size) => {
    assert.deepEqual([top.domain, top.approximate, size.approximate], ['often.test', 'true', 'true']);
    assert.ok(top.count <= 50 && Number(top.count) + Number(top['maximum-error']) >= 50);
    assert.ok(Math.abs(size.count / groups - 1) < 0.03, `${size.count} for ${groups}`);
  };
  record(rig, Array(50).fill('often.test'));
  await addNames('a', 99_999);
  await check((top, size) => {
    assert.deepEqual([top.domain, top.count, top.approximate], ['often.test', '50', undefined]);
    assert.deepEqual(size, { count: '100000' });
  });
  await addNames('b', 1);
  await check(approximately(100_001));
  for (const prefix of ['c', 'd']) await addNames(prefix, 100_000);
  await check(approximately(300_001));
  await rig.close();
});

limit('open-searches', async (context) => {
  const { daemon, tell, askAll, answers } = await startAnswering(context);
  await tell('monitoring.update querystore={}');
  await tell('auth-monitoring.update querystore={}');
  await askAll(times(10, (index) => `${index}.test`));
  const openSearch = async () => {
    const client = await connect(daemon.channel);
    context.after(() => client.close());
    const rows = client.stream({ type: 'querystore.replay' });
    assert.equal((await rows.next()).value.name, '0.test');
    return { client, rows };
  };
  const open = [];
  while (open.length < 8) open.push(await openSearch());
  for (const command of ['querystore.count', 'querystore.replay', 'auth-querystore.top-domains']) {
    await assert.rejects(tell(command), { reason: 'busy', detail: '8 searches are already open' });
  }
  await answers();
  for (const end of [({ rows }) => rows.return(), ({ client }) => client.close()]) {
    await end(open.shift());
    open.push(await eventually(openSearch));
    await assert.rejects(tell('querystore.count'), { reason: 'busy' });
  }
  for await (const { name } of open[0].rows) assert.match(name, /^[1-9]\.test$/);
  assert.deepEqual(await tell('querystore.count'), { count: '11' });
});

limit(
  'reports',
  async (context) => {
    const { tell, rows, answers } = await startAnswering(context);
    const add = (name, more = '') => tell(`report.add name=${name} search=count ${LONG} ${more}`);
    await assert.rejects(add('long', 'max-intervals=10001'), /max-intervals.*10000/);
    for (let index = 0; index < 64; index++) await add(`r${index}`, 'max-intervals=10000');
    await assert.rejects(add('more'), { reason: 'too many reports', detail: /at most 64/ });
    assert.equal((await rows('report.list')).length, 64);
    await tell(`report.replace name=r0 search=qps ${LONG}`);
    await tell(`auth-report.add name=other search=count ${LONG}`);
    await tell('report.delete name=r1');
    await add('more');
    await answers();
    for (const name of ['r63', 'more']) assert.equal((await tell(`report.data name=${name}`)).count, '1');
  },
  { part: 'commands' },
);

limit(
  'reports',
  async () => {
    const reports = times(64, (index) => report(`r${index}`, 'count', { interval: 1, maxIntervals: 10_000 }));
    const rig = await new Rig().configure({ reports });
    const finished = () =>
      rig.recorder.reports
        .find('r63')
        .intervals(rig.now)
        .filter(({ complete }) => complete);
    rig.pass(10_001, () => rig.query());
    assert.deepEqual([finished().length, finished()[0].start], [10_000, START]);
    rig.pass(1);
    assert.deepEqual([finished().length, finished()[0].start], [10_000, START + 1000]);
    assert.deepEqual(rig.recorder.reports.find('r63').rows(START + 1000, rig.now), [{ count: '1' }]);
  },
  { part: 'all of them full' },
);

limit('report-rows', async (context) => {
  const labels = times(
    16,
    (index) => `
      { object => policy name => p${index} action => (annotate (${`k${index}`.padEnd(255, 'k')} ${'v'.repeat(255)})) }
      { object => binding policy => p${index} server => 1 priority => ${index + 1} }`,
  );
  const { tell, askAll } = await startAnswering(context, labels.join(''));
  await tell(`report.add name=all ${LONG} search=(group-count {group-by=(name)})`);
  await tell(`report.add name=top ${LONG} search=(top-domains {max-results=5000})`);
  await tell(`report.add name=wide ${LONG} search=(group-count {group-by=(name annotation)})`);
  const reported = async (name) =>
    (await tell(`report.data name=${name}`)).results.map((row) => row.name ?? row.domain);
  const send = async (names) => {
    // These records are large, and asking for statistics makes the recorder take those that wait.
    for (let at = 0; at < names.length; at += 500) {
      await askAll(names.slice(at, at + 500));
      await tell('monitoring.statistics');
    }
  };
  const names = times(1000, (index) => `n${index}.test`).sort();
  await send([...names, ...names]);
  for (const name of ['all', 'top']) assert.deepEqual((await reported(name)).sort(), names);
  await send(['a.test', 'n999.test']);
  for (const name of ['all', 'top']) assert.deepEqual((await reported(name)).sort(), names);
  const wide = await reported('wide');
  assert.equal(wide[0], 'n999.test');
  assert.ok(wide.length > 480 && wide.length < 512, `${wide.length} rows of 8 KiB are in a message of 4 MiB`);
});

limit(
  'report-memory',
  async () => {
    const reports = [
      report('r', '(group-count {group-by => (name annotation)})', { interval: 1, maxIntervals: 10_000 }),
    ];
    const rig = await new Rig().configure({ reports });
    // Rows are kept as JSON, where each of these characters takes six.
    const annotations = times(16, () => ['\x01'.repeat(255), '\x02'.repeat(255)]);
    const names = times(100, (index) => `${index}.test`);
    const found = rig.recorder.reports.find('r');
    const finished = () => found.intervals(rig.now).filter(({ complete }) => complete);
    const pass = (seconds) => rig.pass(seconds, () => rig.queries(names, { annotations }));
    pass(2);
    const fitting = Math.floor((256 * 2 ** 20) / JSON.stringify(found.rows(START, rig.now)).length);
    pass(fitting - 1);
    assert.deepEqual([finished().length, finished()[0].start], [fitting, START]);
    pass(3);
    assert.deepEqual([finished().length, finished()[0].start], [fitting, START + 3000]);
    assert.equal(found.rows(START + 3000, rig.now).length, 100);
  },
  // V8 lets a heap grow to four times what is alive.
  { megabytes: 1200 },
);
