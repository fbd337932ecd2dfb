import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { extendedErrorOf, peerOf, QueryRig } from '#test/query-rig.js';

/** Gives each selector a view of its own name. */
async function startWith(context, selectors) {
  const rig = await QueryRig.start(context, 'view-selector.delete');
  for (const [view, fields] of Object.entries(selectors)) {
    await rig.tell(`view.add name=${view} resolver=world\nview-selector.add view=${view} ${fields}`);
  }
  return rig;
}

async function viewFor(rig, client, destination) {
  await rig.ask('a.test', 'A', { client, destination });
  return rig.observed.at(-1).viewName;
}

test('the longest source wins, then a destination with its port, then a destination', async (context) => {
  const rig = await startWith(context, {
    wide: 'source-address=10.0.0.0/8',
    narrow: 'source-address=10.1.0.0/16',
    address: 'source-address=10.0.0.0/8 destination-address=192.0.2.53',
    port: 'source-address=10.0.0.0/8 destination-address=192.0.2.53#5353',
    anyone: 'destination-address=192.0.2.53',
    six: 'source-address=::/0',
  });
  for (const [client, destination, view] of [
    ['10.2.0.1', '192.0.2.54#5353', 'wide'],
    ['10.2.0.1', '192.0.2.53', 'address'],
    ['10.2.0.1', '192.0.2.53#5353', 'port'],
    ['10.1.0.1', '192.0.2.53#5353', 'narrow'],
    ['11.0.0.1', '192.0.2.53', 'anyone'],
    ['2001:db8::1', '2001:db8::53', 'six'],
    ['11.0.0.1', '192.0.2.54', ''],
  ]) {
    assert.equal(await viewFor(rig, client, destination), view, `${client} to ${destination}`);
  }
  const refused = await rig.ask('a.test', 'A', { edns: {} });
  assert.deepEqual([refused.rcode, extendedErrorOf(refused)], ['REFUSED', 18]);
  assert.equal(rig.engine.counters().server['requests-no-view'], 2);
});

test('source ports count only where the closest selector by address turns them on', async (context) => {
  const rig = await startWith(context, {
    pool: 'source-address=100.64.0.0/16',
    first: 'source-address=100.64.0.0 source-ports=(1024 1024)',
    second: 'source-address=100.64.0.0 source-ports=(2048 1024)',
  });
  const clients = ['100.64.0.0#2047', '100.64.0.0#2048', '100.64.0.0#3072', '100.64.0.0#34816', '100.64.0.3#1024'];
  for (const [change, ...expected] of [
    ['comment=off', 'pool', 'pool', 'pool', 'pool', 'pool'],
    ['source-port-mask=0', 'first', 'second', 'pool', 'pool', 'pool'],
    ['source-port-mask=0x8000', 'first', 'second', 'pool', 'second', 'pool'],
    ['source-ports-prefix=30 unset=(source-port-mask)', 'first', 'second', 'pool', 'pool', 'first'],
  ]) {
    await rig.tell(`view-selector.update source-address=100.64.0.0/16 ${change}`);
    const views = [];
    for (const client of clients) views.push(await viewFor(rig, client));
    assert.deepEqual(views, expected, change);
  }
});

test('each of thousands of subscribers gets its own view, with or without notice of the batch', async (context) => {
  const rig = await QueryRig.start(context);
  const addressOf = (number) => (number % 2 ? `10.0.${number >> 8}.${number & 255}` : `2001:db8:${number}::`);
  const objects = Array.from({ length: 2500 }, (_, number) => [
    { type: 'view', key: `v${number}`, fields: { name: `v${number}`, resolver: 'world' } },
    {
      type: 'view-selector',
      key: `s${number}`,
      fields: { 'source-address': addressOf(number) + (number % 2 ? '/32' : '/48'), view: `v${number}` },
    },
  ]).flat();
  rig.main.apply(rig.shared.prepare({ revision: 100, objects, lists: [] }));
  const numbers = Array.from({ length: 100 }, (_, index) => 27 * index);
  rig.engine.expect(
    numbers.map((number) => peerOf({ client: addressOf(number) })),
    numbers.length,
  );
  for (const number of numbers)
    assert.equal(await viewFor(rig, addressOf(number)), number < 2500 ? `v${number}` : 'world');
});

const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
/** An address is a family and six bits, which for IPv6 straddle two 32-bit words. */
const anyAddress = fc.record({ six: fc.boolean(), bits: fc.nat(63) });
const formatAddress = ({ six, bits }) =>
  six ? `2001:db8:0:${bits >> 3}:${((bits & 7) << 13).toString(16)}::` : `10.0.0.${bits}`;
const keep = (bits, length) => (bits >> (6 - length)) << (6 - length);
const anySelector = fc.record({
  source: maybe(
    fc.tuple(anyAddress, fc.nat(6)).map(([{ six, bits }, length]) => ({ six, bits: keep(bits, length), length })),
  ),
  destination: maybe(fc.record({ host: fc.nat(1), port: fc.constantFrom(0, 53, 40053) })),
  ports: maybe(fc.constantFrom([0, 65536], [0, 32768], [32768, 32768], [32768, 16384], [1024, 1])),
  mask: maybe(fc.constantFrom(0, 0x4000, 0x8000)),
  prefix: maybe(fc.nat(6)),
  view: fc.constantFrom('red', 'green', 'blue'),
});
const anyQuery = fc.record({
  client: anyAddress,
  clientPort: fc.constantFrom(1024, 1025, 33792, 60000),
  host: fc.nat(1),
  port: fc.constantFrom(53, 40053),
});

function keyOf({ source, destination, ports }) {
  return [
    source && `source-address=${formatAddress(source)}/${(source.six ? 61 : 26) + source.length}`,
    destination && `destination-address=192.0.2.${destination.host}${destination.port ? `#${destination.port}` : ''}`,
    ports && `source-ports=(${ports.join(' ')})`,
  ].join(' ');
}

function closest(selectors, { client, host, port }) {
  const rank = ({ source, destination, ports }) =>
    (source?.length ?? -1) * 1e6 + (destination ? (destination.port ? 2e5 : 1e5) : 0) - (ports?.[1] ?? 0);
  return selectors
    .filter(({ source }) => !source || (source.six === client.six && keep(client.bits, source.length) === source.bits))
    .filter(({ destination }) => !destination || (destination.host === host && [0, port].includes(destination.port)))
    .sort((left, right) => rank(right) - rank(left))[0];
}

function modelView(selectors, query) {
  const byAddress = closest(
    selectors.filter(({ ports }) => !ports),
    query,
  );
  if (byAddress === undefined) return '';
  const { source, mask, prefix } = byAddress;
  if (source?.six || (mask ?? prefix) === undefined) return byAddress.view;
  const port = query.clientPort & ~(mask ?? 0);
  const client = query.client.six ? query.client : { six: false, bits: keep(query.client.bits, prefix ?? 6) };
  const covering = selectors.filter(({ ports }) => ports && port >= ports[0] && port < ports[0] + ports[1]);
  return (closest(covering, { ...query, client }) ?? byAddress).view;
}

test('view selection agrees with a naive model while selectors come, change and go', async (context) => {
  const views = ['red', 'green', 'blue'].map((name) => `view.add name=${name} resolver=world`);
  const rig = await QueryRig.start(context, ['view-selector.delete', ...views].join('\n'));
  const present = new Map();
  const queries = fc.sample(anyQuery, { seed: 4, unbiased: true, numRuns: 1500 });
  for (const [round, selector] of fc.sample(anySelector, { seed: 5, unbiased: true, numRuns: 150 }).entries()) {
    const { mask, prefix, view } = selector;
    const fields = [
      mask !== undefined && `source-port-mask=${mask}`,
      prefix !== undefined && `source-ports-prefix=${26 + prefix}`,
    ];
    const key = keyOf(selector);
    await rig.tell(
      `view-selector.${present.has(key) ? 'replace' : 'add'} ${key} view=${view} ${fields.filter(Boolean).join(' ')}`,
    );
    present.set(key, selector);
    if (round % 2 === 1) {
      const victim = [...present.keys()][(7 * round) % present.size];
      await rig.tell(`view-selector.delete ${victim}`);
      present.delete(victim);
    }
    for (const query of queries.splice(0, 10)) {
      const view = await viewFor(
        rig,
        `${formatAddress(query.client)}#${query.clientPort}`,
        `192.0.2.${query.host}#${query.port}`,
      );
      assert.equal(view, modelView([...present.values()], query), `round ${round}: ${JSON.stringify(query)}`);
    }
  }
});

const anyChange = fc
  .record({
    number: fc.nat(3),
    other: fc.nat(3),
    priority: fc.nat(2),
    when: fc.constantFrom('prequery', 'postquery', 'presend'),
    kind: fc.nat(13),
  })
  .map(({ number, other, priority, when, kind }) => {
    const binding = `policy=p${other} ${number === 3 ? 'server=1' : `view=v${number}`}`;
    const selector = `source-address=10.0.0.${other}`;
    return [
      `view.add name=v${number} resolver=world`,
      `view.update name=v${number} resolver=${other % 2 ? 'world' : 'second'}`,
      `view.update name=v${number} time-zone=${other % 2 ? 'Asia/Tokyo' : 'UTC'}`,
      `server.update time-zone=${other % 2 ? 'Asia/Tokyo' : 'UTC'}`,
      `view-selector.add ${selector} view=v${number}`,
      `view-selector.update ${selector} view=v${number}`,
      `view-selector.delete ${selector}`,
      `policy.add name=p${other} selector=(calendar ({start-time=110000 end-time=130000})) action=stop`,
      `policy.update name=p${other} action=${['no-op', 'refuse', 'stop'][priority]}`,
      `binding.add ${binding} priority=${priority} when=${when}`,
      `binding.update ${binding} priority=${priority} when=${when}`,
      `binding.delete ${binding}`,
      `view.delete name=v${number}`,
      `policy.delete name=p${other}`,
    ][kind];
  });

test('compiling change by change gives what compiling the whole configuration gives', async (context) => {
  const rig = await QueryRig.start(context, 'resolver.add name=second');
  for (const number of [0, 1, 2]) {
    await rig.tell(`view.add name=v${number} resolver=world
      view-selector.add source-address=10.0.0.${number} view=v${number}
      policy.add name=p${number} selector=(calendar ({start-time=110000 end-time=130000})) action=stop`);
  }
  const explain = async ({ engine }, client) => {
    const [result] = await engine.inspect({ type: 'server.query', qname: 'a.test', 'client-address': client });
    return { ...result, 'response-time': undefined };
  };
  const outcomes = new Set();
  for (const [round, change] of fc.sample(anyChange, { seed: 6, unbiased: true, numRuns: 300 }).entries()) {
    // Many are refused, as naming what is missing or deleting what is in use.
    if (!(await rig.tell(change).catch(() => undefined))) continue;
    const others = round % 3 === 0 ? [await rig.compileAfresh(), rig.compileSnapshot()] : [];
    for (const client of ['10.0.0.0', '10.0.0.1', '10.0.0.2', '10.0.0.3']) {
      const expected = await explain(rig.main, client);
      outcomes.add(JSON.stringify(expected));
      for (const thread of others) assert.deepEqual(await explain(thread, client), expected, `after ${change}`);
    }
  }
  assert.ok(outcomes.size > 30, `only ${outcomes.size} different outcomes`);
});
