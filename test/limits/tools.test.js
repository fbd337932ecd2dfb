import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { limit } from '#test/limits.js';
import { lines } from './support/pieces.js';
import { assertFailed, Site } from './support/tools.js';

limit('in-use-names', async (context) => {
  const site = await Site.create(context);
  const namedAmong = async (users) => {
    const views = lines(users, (index) => `{ object view name v${index} resolver spare }`);
    await site.ask((console) => console.load(`{ object resolver name spare } ${views}`));
    const { stderr } = await site.refuses(['deleteconf', '-t', 'resolver', '--name', 'spare'], '', /in use/);
    return [stderr.match(/view 'v\d+'/g).length, /(\d+) more/.exec(stderr)?.[1]];
  };
  assert.deepEqual(await namedAmong(10), [10, undefined]);
  assert.deepEqual(await namedAmong(11), [10, '1']);
  assert.deepEqual(await namedAmong(2000), [10, '1990']);
});

limit('editconf-rounds', async (context) => {
  const site = await Site.create(context);
  const edit = ['editconf', '-t', 'policy', '--name', 'block'];
  const rightInRound = (round) => {
    const script = `echo >> rounds; round=$(wc -l < rounds)
      [ $round = ${round} ] && action=drop || action=wrong$round
      echo "{ object policy name block action $action }" > "$1"`;
    site.box.write('rounds', '');
    return { env: { EDITOR: `sh ${site.box.write('editor', script)}` } };
  };
  const { stderr } = await site.refuses(edit, '', /wrong10/, rightInRound(11));
  assert.equal(site.box.read('rounds').length, 10);
  assert.match(readFileSync(/Your text is kept in (.*)/.exec(stderr)[1], 'utf8'), /action wrong10 }/);
  await site.accepts(edit, '', rightInRound(10));
  assert.equal((await site.tell('policy.get name=block')).action, 'drop');
});

limit('check-list-warnings', async (context) => {
  const { box } = await Site.create(context);
  for (const count of [5, 6, 2000]) {
    const entries = lines(count, (index) => `{ object name-node list l name n${index}.test encrypted true }`);
    const report = await box.json(['check', box.write('in.conf', `{ object name-list name l }\n${entries}`)]);
    assert.equal(report.entries, count);
    assert.equal(report.warnings.filter(({ object }) => object === 'name-node').length, 5);
  }
});

limit('completion-names', async (context) => {
  const site = await Site.create(context);
  const policies = (prefix, count) => lines(count, (index) => `{ object policy name ${prefix}${1000 + index} }`);
  await site.ask((console) => console.load(policies('pa', 501) + policies('pb', 500)));
  const offered = async (prefix) => {
    const line = `cacheserve tell -c site.vdb2 policy.get name=${prefix}`;
    const [_kind, _typedLength, ...names] = (await site.box.output(['completion', '--line', line]))
      .trimEnd()
      .split('\n');
    return names;
  };
  const first500 = (prefix) => Array.from({ length: 500 }, (_, index) => `${prefix}${1000 + index}`);
  assert.deepEqual(await offered('pb'), first500('pb'));
  assert.deepEqual(await offered('pa'), first500('pa'));
  assert.deepEqual(await offered('pa15'), ['pa1500']);
});

limit('stats-wait', async (context) => {
  const daemon = await Daemon.start(basicConfiguration);
  context.after(() => daemon.stop());
  const { box } = daemon;
  for (const wait of ['0.0099', '0', '86400.1', '1e99', 'NaN']) {
    assertFailed(await box.run(['stats', '--wait', wait]), /--wait takes a number of seconds from 0.01 to 86400/, 2);
  }
  assert.match(
    await box.output(['stats', '--wait', '0.01', '-c', '3', '--csv', '-o', 'uptime']),
    /^uptime\n(.+\n){3}$/,
  );

  // A day is not waited out. The command has taken it once it asks for the sample that the interval starts with.
  await daemon.tell('server.update', { 'log-command-channel': 'true' });
  const daily = box.spawn(['stats', '--wait', '86400']);
  await eventually(() => daemon.log.includes('server.statistics'), 120);
  daily.kill('SIGKILL');
  assert.deepEqual(await daily.finished, { status: null, signal: 'SIGKILL', stdout: '', stderr: '' });
});
