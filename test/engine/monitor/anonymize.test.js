import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import packet from 'dns-packet';
import fc from 'fast-check';
import { parseAddress } from '#dist/engine/dns/address.js';
import { filterOf } from '#dist/engine/schema/monitoring/query-filter.js';
import { thresholdsOf } from '#dist/engine/schema/monitoring/query-threshold.js';
import { decodeText, Rig } from '#test/monitor.js';

const key = Buffer.from('a key for the tests');

function commonBits(one, other) {
  const [left, right] = [one, other].map((text) =>
    [...parseAddress(text)].map((byte) => byte.toString(2).padStart(8, '0')).join(''),
  );
  return [...left].findIndex((bit, index) => bit !== right[index]);
}

async function clientsOf(rig, anonymizationKey) {
  return (await rig.replay({ anonymizationKey })).map((row) => row['client-address']);
}

test('pseudonyms depend on the key and keep common prefixes exactly', async () => {
  const rig = await new Rig().configure({ store: {} });
  const random = fc.sample(fc.ipV4(), { seed: 5, numRuns: 20 });
  const clients = [
    ...random,
    '10.0.0.1',
    '10.0.0.2',
    '10.0.1.1',
    '10.0.0.1',
    '2001:db8::1',
    '2001:db8::3',
    '2001:db9::1',
  ];
  for (const client of clients) rig.query({ client });
  const pseudonyms = await clientsOf(rig, key);
  assert.deepEqual(await clientsOf(rig, key), pseudonyms);
  assert.notDeepEqual(await clientsOf(rig, Buffer.from('another key entirely')), pseudonyms);
  for (const [index, client] of clients.entries()) {
    assert.notEqual(pseudonyms[index], client);
    for (const [other, peer] of clients.entries()) {
      if (client.includes(':') !== peer.includes(':')) continue;
      assert.equal(commonBits(pseudonyms[index], pseudonyms[other]), commonBits(client, peer));
    }
  }
  await rig.close();
});

test('neither a filter nor an alert gives away the address behind a pseudonym', async () => {
  const thresholds = decodeText(thresholdsOf('queries'), '(client-address {id => each threshold => (1 1 1)})');
  const rig = await new Rig().configure({ store: {}, thresholds, anonymization: { key, of: 'results' } });
  rig.pass(1, () => rig.query({ client: '192.0.2.1' }));
  const [pseudonym] = await clientsOf(rig, key);
  assert.equal(await rig.count('(client-address (true 192.0.2.1))', { anonymizationKey: key }), 0);
  assert.equal(await rig.count(`(client-address (true ${pseudonym}))`, { anonymizationKey: key }), 1);
  assert.equal(rig.events[0].target, pseudonym);
  assert.deepEqual(await clientsOf(rig), ['192.0.2.1']);
  await rig.close();
});

for (const filter of ['()', '(client-address (true 203.0.113.77))']) {
  test(`with the filter ${filter}, anonymized files hold no client address, not even in a subnet option`, async () => {
    const store = { filter: decodeText(filterOf('queries'), filter) };
    const rig = await new Rig().configure({ store, answers: 'querystore', anonymization: { key, of: 'records' } });
    const response = packet.encode({
      type: 'response',
      questions: [{ name: 'example.com', type: 'A' }],
      answers: [{ name: 'example.com', type: 'A', data: '198.51.100.1' }],
      additionals: [{ name: '.', type: 'OPT', options: [{ code: 8, ip: '203.0.113.77', sourcePrefixLength: 32 }] }],
    });
    const address = Buffer.of(203, 0, 113, 77);
    assert.ok(response.includes(address));
    rig.query({ client: '203.0.113.77', response });
    const [row] = await rig.replay();
    assert.equal(row.answers[0].rdata, '198.51.100.1');
    assert.deepEqual(await clientsOf(rig, key), [row['client-address']], 'it is not anonymized twice');
    const { directory } = rig.location;
    assert.ok(!readFileSync(join(directory, readdirSync(directory)[0])).includes(address));
    await rig.close();
  });
}
