// An object that reaches a database other than as text is held to the same limits, so that its dump can be loaded.
import assert from 'node:assert/strict';
import { connect } from '#dist/engine/channel/client.js';
import { applyTransaction } from '#dist/engine/client/client.js';
import { objectType } from '#dist/engine/schema/registry.js';
import { formatValue } from '#dist/engine/text/print.js';
import { Console } from '#test/control.js';
import { basicConfiguration, Daemon, DEAD_HINTS } from '#test/daemon.js';
import { ask, askOverTcp } from '#test/dns.js';
import { limit } from '#test/limits.js';
import { MIB } from '../support/pieces.js';
import { assertFailed, LOAD, Site } from '../support/tools.js';

const words = (count, length) => Array.from({ length: count }, (_, index) => String(index).padEnd(length, 'x'));

async function started(context, configure = basicConfiguration) {
  const daemon = await Daemon.start(configure);
  context.after(() => daemon.stop());
  return daemon;
}

async function assertDumpLoads({ box }) {
  const dump = await box.output(['dumpconf', '--all']);
  await box.output(['loadconf', '-c', 'copy.vdb2', '--all', '-'], { input: dump });
  assert.ok((await box.output(['dumpconf', '-c', 'copy.vdb2', '--all'])) === dump, 'the copy differs');
}

/** Neither a command nor a transaction may store the policy. */
async function assertRefused(daemon, fields, message) {
  await assert.rejects(daemon.tell('policy.add', fields), message);
  const client = await connect(daemon.channel);
  const outcome = await applyTransaction(client, {}, [{ put: { object: 'policy', ...fields } }]);
  await client.close();
  assert.match(outcome.problems[0].message, message);
  await assert.rejects(daemon.tell('policy.get', { name: fields.name }), /not found/);
}

limit(
  'text-nesting',
  async (context) => {
    const daemon = await started(context);
    const negated = (selector, times = 31) => (times === 0 ? selector : ['not', [negated(selector, times - 1)]]);
    await assertRefused(daemon, { name: 'deep', selector: negated(['qtype', ['A']]) }, /nested more than 64 deep/);
    await daemon.tell('address-list.add', { name: 'nets' });
    await daemon.tell('policy.add', { name: 'deep', selector: negated(['client-address', 'nets']) });
    await assertDumpLoads(daemon);
  },
  { part: 'over the channel' },
);

limit(
  'text-string',
  async (context) => {
    const daemon = await started(context);
    const [comment, message] = ['x'.repeat(MIB + 1), /comment: a string is longer than 1 MiB/];
    await assertRefused(daemon, { name: 'long', comment }, message);
    await daemon.tell('name-list.add', { name: 'notes' });
    await assert.rejects(daemon.tell('name-node.add', { list: 'notes', name: 'a.test', comment }), message);
    await daemon.tell('policy.add', { name: 'long', comment: comment.slice(1) });
    await daemon.tell('name-node.add', { list: 'notes', name: 'a.test', comment: comment.slice(1) });
    await assertDumpLoads(daemon);
  },
  { part: 'over the channel' },
);

limit(
  'text-string',
  async (context) => {
    const site = await Site.create(context);
    const stored = { name: 'old', comment: 'x'.repeat(MIB + 1) };
    const address = { type: 'policy', key: objectType('policy').keyOf(stored), layer: 'operator' };
    const note = { user: 'test', command: 'test', message: '' };
    await site.ask(({ target }) => target.table.configuration.change(note, (draft) => draft.put(address, stored)));
    await site.refuses(['check'], '', /policy 'old': comment: a string is longer than 1 MiB/);
    assert.equal((await site.tell('policy.update name=old action=drop', 'policy.get name=old')).action, 'drop');
    await site.tell('policy.update name=old comment=short');
    await site.accepts(['check']);
  },
  { part: 'in a database that holds a longer one' },
);

limit(
  'text-values',
  async (context) => {
    const site = await Site.create(context);
    // Three values are not in the list: the type, the name and the list itself.
    const policy = (values) => `{ object policy name wide children (${'block '.repeat(values - 3)}) }`;
    await site.refuses(LOAD, policy(1_000_001), /standard input:1:\d+: more than 1000000 values/);
    const wide = (values) => ({ type: 'policy.add', name: 'wide', children: Array(values - 3).fill('block') });
    await site.ask(({ target }) => assert.rejects(target.call(wide(1_000_001)), /children: more than 1000000 values/));
  },
  { part: 'an object' },
);

limit(
  'text-object',
  async (context) => {
    const console = Console.open(context);
    const update = (fields) => console.target.call({ type: 'server.update', ...fields });
    await update({ 'commands-not-logged': words(31, MIB), comment: '' });
    const dumped = async () => formatValue((await console.dump({ object: 'server' }))[0]);
    const room = 32 * MIB - (await dumped()).length;
    await assert.rejects(update({ comment: 'x'.repeat(room + 1) }), /its text in a dump would be longer than 32 MiB/);
    await update({ comment: 'x'.repeat(room) });
    const site = await Site.create(context);
    assert.equal((await site.json(LOAD, await dumped())).changed, 1);
  },
  // One update of this size peaks near 500 MiB, and the garbage of those before it may not be collected yet.
  { part: 'an object that commands grow', megabytes: 1200 },
);

limit('channel-object', async (context) => {
  const server = (bytes) =>
    `{ object server listen-on-matching ({ patterns (127.0.0.1) port ${daemon.port} instances 1 })
       commands-not-logged (${words(4, bytes / 4).join(' ')}) }`;
  const lengthDumped = async (...target) =>
    (await box.json(['dumpconf', ...target, '-t', 'server']))['commands-not-logged'].join('').length;
  const daemon = await started(context);
  const { box } = daemon;
  // The rest of the object and of its message take some room too.
  await box.output(LOAD, { input: server(4 * MIB - 1024) });
  assertFailed(await box.run(LOAD, { input: server(4 * MIB) }), /message too large/);
  assert.equal(await lengthDumped(), 4 * MIB - 1024);

  await daemon.stop();
  await box.output([...LOAD, '-c', Daemon.database], { input: server(4 * MIB) });
  await daemon.start();
  assertFailed(await box.run(['dumpconf', '--all']), /message too large/);
  assert.equal(await lengthDumped('-c', Daemon.database), 4 * MIB);
  assert.equal((await daemon.tell('view.get', { name: 'world' })).resolver, 'world');
});

limit('rrset-size', async (context) => {
  // A record counts with the 12 bytes in front of its data, and each of its strings with one for the length.
  const data = (bytes) => [
    ...Array.from({ length: 248 }, (_, index) => String(index).padEnd(248, 'x')),
    'y'.repeat(bytes - 248 * 261 - 12 - 2).replace(/^y{100}/, '$& '),
  ];
  const records = (owner, bytes) => data(bytes).map((text) => `(${owner} TXT "${text}")`);
  const objects = {
    'preloaded.test': (bytes) =>
      `{ object resolver name world ${DEAD_HINTS} preload (${records('preloaded.test', bytes).join(' ')}) }`,
    'answered.test': (bytes) => `
      { object policy name large selector (qname-is (answered.test exact)) action (answer (${records('', bytes).join(' ')})) }
      { object binding policy large server 1 priority 1 }`,
  };
  const daemon = await started(context);
  for (const [name, object] of Object.entries(objects)) {
    await daemon.box.output(LOAD, { input: object(65_000) });
    assertFailed(
      await daemon.box.run(LOAD, { input: object(65_001) }),
      /TXT records of .* do not fit in a DNS message/,
    );
    const { answers } = await askOverTcp(daemon.port, name, 'TXT', { edns: {} });
    const served = answers.map((record) => record.data.join(' '));
    assert.deepEqual(served.sort(), data(65_000).sort());
    assert.equal((await ask(daemon.port, name, 'TXT')).flag_tc, true);
  }
});
