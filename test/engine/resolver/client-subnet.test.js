import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { World } from '#test/authority-network.js';

const NAME = 'www.example.test';

/** The zone answers TXT with the option that it got, and with the scope that `scopeFor(option)` gives. */
function subnetWorld(fields = '', scopeFor = (subnet) => subnet[2]) {
  const world = new World(
    `client-subnet => { whitelist => (example.test) private-networks => true ${fields} }`,
  ).hierarchy();
  world.zone.script = ({ text, subnet }) => {
    const told = subnet ? `${subnet.subarray(4).join('.')}/${subnet[2]}` : 'none';
    return { aa: true, answer: `${text.split(' ')[0]} TXT "${told}"`, scope: subnet && scopeFor(subnet) };
  };
  world.told = async (options, name = NAME) => (await world.ask(name, 'TXT', options)).data[0]?.replaceAll('"', '');
  return world;
}

test('tells listed zones a truncated subnet, and never the root or a top-level domain', async () => {
  const world = subnetWorld('blacklist => (private.example.test)');
  assert.equal(await world.told({ client: '10.1.2.3' }), '10.1.2/24');
  assert.equal(await world.told({ client: '2001:db8:1:2::3' }), '32.1.13.184.0.1/48');
  assert.equal(await world.told({ client: '10.1.2.3' }, 'private.example.test'), 'none');
  assert.equal(await world.told({ client: '10.1.2.3', subnet: '0.0.0.0/0' }), 'none');
  assert.equal(await world.told({ subnet: '10.9.0.0/16' }), '10.9/16');
  await world.ask('ns.test');
  assert.ok([...world.root.queries, ...world.tld.queries].every(({ subnet }) => subnet === undefined));

  const coarse = subnetWorld('max-source-prefix-v4 => 12 max-source-prefix-v6 => 16');
  assert.equal(await coarse.told({ client: '10.255.2.3' }), '10.240/12');
  assert.equal(await coarse.told({ subnet: '2001:db8::/32' }), '32.1/16');
});

test('an answer is shared as far as its scope and no further', async () => {
  const world = subnetWorld('', () => 16);
  await world.told({ client: '10.1.2.3' });
  assert.equal(await world.told({ client: '10.1.200.3' }), '10.1.2/24');
  assert.equal(await world.told({ client: '10.2.2.3' }), '10.2.2/24');
  assert.equal(await world.told({ subnet: '10.0.0.0/8' }), '10/8');
  // The server wanted more bits than that client gave, so its answer suits no longer prefix.
  assert.equal(await world.told({ client: '10.0.0.1' }), '10.0.0/24');
  const specific = world.command('inspect', { domain: NAME })['client-subnet-specific'];
  assert.deepEqual(Object.keys(specific).sort(), ['10.0.0.0/16', '10.0.0.0/8', '10.1.0.0/16', '10.2.0.0/16']);
});

test('no client gets an answer whose scope leaves it out, in any order and at any overlap', async () => {
  const octet = fc.integer({ min: 0, max: 2 });
  const client = fc.tuple(octet, octet, fc.boolean());
  const scopeOf = (second) => [16, 24, 28][second];
  await fc.assert(
    fc.asyncProperty(fc.array(client, { maxLength: 25, size: 'max' }), async (clients) => {
      const world = subnetWorld('', (subnet) => scopeOf(subnet[5]));
      const results = [];
      for (const [second, third, waits] of clients) {
        results.push(world.begin(NAME, 'TXT', { client: `10.${second}.${third}.1` }));
        if (waits) await world.pass(1);
      }
      await world.pass(1);
      for (const [index, [second, third]] of clients.entries()) {
        assert.ok(results[index].data[0].startsWith(second === 0 ? '"10.0.' : `"10.${second}.${third}/`));
      }
    }),
    { seed: 7871, numRuns: 15 },
  );
});

test('a response about another subnet is rejected, and a server that refuses the option is asked without', async () => {
  const world = subnetWorld();
  const { script } = world.zone;
  world.zone.script = (query) => ({ ...script(query), subnet: Buffer.of(0, 1, 24, 0, 10, 9, 9) });
  assert.equal(await world.told({ client: '10.1.2.3' }), undefined);
  world.zone.script = (query) => (query.subnet ? { rcode: 5 } : script(query));
  assert.equal(await world.told({ client: '10.1.3.3' }), 'none');
});

test('a client may claim its own network, or one of valid-addresses', () => {
  const world = subnetWorld('valid-addresses => (172.16.0.0/12)');
  const accepts = (subnet) =>
    world.sources.get('world').acceptsSubnet(world.question(NAME, 'A', { client: '10.1.2.3', subnet }));
  assert.deepEqual(['10.1.0.0/16', '172.17.1.0/24', '0.0.0.0/0', '10.2.0.0/16'].map(accepts), [
    true,
    true,
    true,
    false,
  ]);
});

test('an equivalence class is one subnet, named by its lowest network or its representative', async () => {
  const world = subnetWorld();
  assert.equal(await world.told({ client: '10.5.0.1' }), '10.5.0/24');
  await world.fillLists(
    'address-list.add name=town',
    'address-node.add list=town address=10.5.0.0/20',
    'address-node.add list=town address=172.20.0.0/16',
  );
  world.configure(
    'client-subnet => { whitelist => (example.test) equivalence-classes => (town) private-networks => true }',
  );
  assert.throws(() => world.command('inspect', { domain: NAME }), { reason: 'domain not found' });
  assert.equal(await world.told({ client: '172.20.9.9' }), '10.5.0/20');
  const shared = world.begin(NAME, 'TXT', { subnet: '10.5.3.0/24' });
  assert.deepEqual([shared.cached, shared.scope], [true, 24]);
  assert.equal(await world.told({ client: '10.6.0.1' }), '10.6.0/24');
  world.put('address-list', { name: 'town', 'representative-address-v4': '198.51.100.0/24' });
  assert.equal(await world.told({ client: '172.20.9.9' }), '198.51.100/24');
});

test('a prefetch renews the subnet that asked, and flushing a name drops them all', async () => {
  const world = subnetWorld();
  for (const client of ['10.1.1.1', '10.2.2.2']) await world.told({ client });
  await world.pass(290);
  world.begin(NAME, 'TXT', { client: '10.1.1.1' });
  await world.pass(1);
  const lifetimes = Object.entries(world.command('inspect', { domain: NAME })['client-subnet-specific']);
  assert.deepEqual(lifetimes.map(([subnet, { types }]) => `${subnet} ${types.TXT.ttl}`).sort(), [
    '10.1.1.0/24 299',
    '10.2.2.0/24 9',
  ]);
  world.command('flush', { target: ['name', NAME] });
  assert.throws(() => world.command('inspect', { domain: NAME }), { reason: 'domain not found' });
});

test('a private subnet is sent only on request', async () => {
  const world = new World('client-subnet => { whitelist => (example.test) }').hierarchy();
  world.zone.script = ({ text, subnet }) => ({
    aa: true,
    answer: `${text.split(' ')[0]} TXT "${subnet !== undefined}"`,
  });
  const clients = [
    '10.1.2.3',
    '100.64.0.1',
    '127.0.0.1',
    '192.168.0.1',
    'fd00::1',
    'fe80::1',
    '100.128.0.1',
    '2001:db8::1',
  ];
  const told = [];
  for (const [index, client] of clients.entries()) {
    if ((await world.ask(`n${index}.example.test`, 'TXT', { client })).data[0] === '"true"') told.push(client);
  }
  assert.deepEqual(told, ['100.128.0.1', '2001:db8::1']);
});
