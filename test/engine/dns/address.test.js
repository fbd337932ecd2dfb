import assert from 'node:assert/strict';
import { BlockList } from 'node:net';
import { test } from 'node:test';
import fc from 'fast-check';
import * as addresses from '#dist/engine/dns/address.js';
import { formatName } from '#dist/engine/dns/name.js';

const { parseAddress, formatAddress, parseNetwork, formatNetwork, networkContains } = addresses;

test('IPv6 is printed as the URL standard prints it, which follows RFC 5952', () => {
  const groups = fc.array(fc.constantFrom('0', '0', '1', '0DB8', 'abcd'), { minLength: 8, maxLength: 8 });
  fc.assert(
    fc.property(groups, (parts) => {
      const text = formatAddress(parseAddress(parts.join(':')));
      assert.equal(`[${text}]`, new URL(`http://[${parts.join(':')}]`).host);
      assert.deepEqual(parseAddress(text), parseAddress(parts.join(':')));
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("containment agrees with Node's BlockList", () => {
  const address = fc
    .array(fc.constantFrom(0, 1, 127, 128, 255), { minLength: 4, maxLength: 4 })
    .map((octets) => octets.join('.'));
  fc.assert(
    fc.property(address, fc.nat(32), address, (base, length, client) => {
      const model = new BlockList();
      model.addSubnet(base, length);
      assert.equal(networkContains(parseNetwork(`${base}/${length}`), parseAddress(client)), model.check(client));
    }),
    { seed: 1, numRuns: 300 },
  );
  assert.equal(networkContains(parseNetwork('::/0'), parseAddress('192.0.2.1')), false);
  assert.equal(networkContains(parseNetwork('0.0.0.0/0'), parseAddress('::1')), false);
});

test('networks are masked and completed', () => {
  const texts = ['192.0.2.77/26', '10.9/16', '192.0.2.1', '2001:DB8::1/32', '::ffff:192.0.2.0/120'];
  assert.deepEqual(texts.map(parseNetwork).map(formatNetwork), [
    '192.0.2.64/26',
    '10.9.0.0/16',
    '192.0.2.1/32',
    '2001:db8::/32',
    '192.0.2.0/24',
  ]);
});

test('malformed text is refused', () => {
  const texts = [
    '',
    '1.2.3',
    '1.2.3.256',
    '010.0.0.1',
    '1.2.3.4/33',
    '1.2.3.4/',
    '/8',
    ':::',
    '1::2::3',
    '1:2:3:4:5:6:7',
    '1:2:3:4::5:6:7:8',
    '1.2.3.4::',
    '::/129',
  ];
  for (const text of texts) assert.equal(addresses.tryParseNetwork(text), undefined, text);
  for (const text of ['::1#65536', '1.2.3.4%eth0', '#53'])
    assert.equal(addresses.tryParseEndpoint(text, 53), undefined, text);
});

test('endpoints, ACLs and reverse names', () => {
  const endpoint = (text) => addresses.formatEndpoint(addresses.parseEndpoint(text, 53), 53);
  assert.deepEqual(['192.0.2.1#53', 'FE80::1%eth0#5353'].map(endpoint), ['192.0.2.1', 'fe80::1%eth0#5353']);
  const acl = ['192.0.2.9', '!192.0.2.0/28', '192.0.2.0/24'].map(addresses.parseAclElement);
  const allowed = ['192.0.2.9', '192.0.2.8', '192.0.2.99', '192.0.3.1'].map((text) =>
    addresses.aclAllows(acl, parseAddress(text)),
  );
  assert.deepEqual(allowed, [true, false, true, false]);
  assert.equal(formatName(addresses.reverseName(parseAddress('192.0.2.1'))), '1.2.0.192.in-addr.arpa');
  assert.equal(formatName(addresses.reverseName(parseAddress('f000::1'))), `1.${'0.'.repeat(30)}f.ip6.arpa`);
});
