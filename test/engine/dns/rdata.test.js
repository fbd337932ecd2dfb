import assert from 'node:assert/strict';
import { test } from 'node:test';
import packet from 'dns-packet';
import fc from 'fast-check';
import { Refusal } from '#dist/engine/base/errors.js';
import { RecordType } from '#dist/engine/dns/constants.js';
import { formatRdata, parseRdata } from '#dist/engine/dns/rdata.js';

const bytes = (hex) => Buffer.from(hex, 'hex');
const parse = (type, text) => Buffer.from(parseRdata(RecordType[type], text));

/** Canonical text, and the same record as dns-packet takes it. */
const RECORDS = [
  ['A', '192.0.2.1', '192.0.2.1'],
  ['AAAA', '2001:db8::1', '2001:db8::1'],
  ['CNAME', 'target.example', 'target.example'],
  ['MX', '10 mail.example', { preference: 10, exchange: 'mail.example' }],
  ['TXT', '"a b" "\\"\\195\\169"', ['a b', '"é']],
  ['HINFO', '"cpu" "os"', { cpu: 'cpu', os: 'os' }],
  ['SRV', '1 2 443 host.example', { priority: 1, weight: 2, port: 443, target: 'host.example' }],
  [
    'SOA',
    'ns.example me.example 1 2 3 4 5',
    { mname: 'ns.example', rname: 'me.example', serial: 1, refresh: 2, retry: 3, expire: 4, minimum: 5 },
  ],
  ['CAA', '0 issue "ca.example"', { flags: 0, tag: 'issue', value: 'ca.example' }],
  [
    'NAPTR',
    '1 2 "u" "sip" "!x!y!" next.example',
    { order: 1, preference: 2, flags: 'u', services: 'sip', regexp: '!x!y!', replacement: 'next.example' },
  ],
  ['TLSA', '3 1 1 ABCD', { usage: 3, selector: 1, matchingType: 1, certificate: bytes('abcd') }],
  ['DS', `7 13 1 ${'AB'.repeat(20)}`, { keyTag: 7, algorithm: 13, digestType: 1, digest: bytes('ab'.repeat(20)) }],
  ['DNSKEY', '257 3 13 AQID', { flags: 257, algorithm: 13, key: bytes('010203') }],
  ['NSEC', 'next.example A RRSIG CAA', { nextDomain: 'next.example', rrtypes: ['A', 'RRSIG', 'CAA'] }],
  [
    'NSEC3',
    '1 1 2 AB 008J4CQ4 MX',
    { algorithm: 1, flags: 1, iterations: 2, salt: bytes('ab'), nextDomain: bytes('0011323344'), rrtypes: ['MX'] },
  ],
  [
    'RRSIG',
    'A 13 2 60 19700102000000 19700101000001 7 example AQID',
    {
      typeCovered: 'A',
      algorithm: 13,
      labels: 2,
      originalTTL: 60,
      expiration: 86400,
      inception: 1,
      keyTag: 7,
      signersName: 'example',
      signature: bytes('010203'),
    },
  ],
];

test('text and wire forms agree with an independent codec', () => {
  for (const [type, text, data] of RECORDS) {
    const wire = packet.record(type).encode(data).subarray(2);
    assert.deepEqual(parse(type, text), wire, type);
    assert.equal(formatRdata(RecordType[type], wire), text);
  }
});

test('service parameters are sorted and encoded as RFC 9460 says', () => {
  const wire = parse('HTTPS', '1 . port=8443 ALPN="h2,h\\\\,3" ipv4hint=192.0.2.1 key999=x mandatory=port,alpn');
  const parameters = ['0000000400010003', '0001000702683203682c33', '0003000220fb', '00040004c0000201', '03e7000178'];
  assert.equal(wire.toString('hex'), `000100${parameters.join('')}`);
  const text = '1 . mandatory=alpn,port alpn="h2,h\\\\,3" port=8443 ipv4hint=192.0.2.1 key999="x"';
  assert.equal(formatRdata(RecordType.HTTPS, wire), text);
});

test('other spellings become the canonical one', () => {
  const cases = [
    ['A', '\\# 4 C0 000201', '192.0.2.1'],
    ['AAAA', '::FFFF:c000:201', '::ffff:192.0.2.1'],
    ['NS', 'NS.Example.', 'ns.example'],
    ['TXT', 'one “two three”', '"one" "two three"'],
    ['TXT', `"${'k'.repeat(256)}"`, `"${'k'.repeat(255)}" "k"`],
    ['SOA', 'a b ( 1 1h30m 1d\n 1w 5 )', 'a b 1 5400 86400 604800 5'],
    ['DNSKEY', '257 3 13 AQ ID', '257 3 13 AQID'],
    ['EUI48', '00-00-5E-00-53-2A', '00-00-5e-00-53-2a'],
    ['NULL', '\\# 0', '\\# 0'],
  ];
  for (const [type, text, canonical] of cases)
    assert.equal(formatRdata(RecordType[type], parse(type, text)), canonical);
});

test('wrong data is refused with the reason', () => {
  const cases = [
    ['A', '::1', /expected an IPv4 address/],
    ['A', '192.0.2.1 extra', /one field too many/],
    ['A', '\\# 3 000000', /too short/],
    ['A', '\\# 4 00', /length says 4/],
    ['MX', '70000 mail.example', /0 to 65535/],
    ['MX', '10', /a name is missing/],
    ['TXT', '"open', /never closed/],
    ['TXT', 'x'.repeat(70000), /longer than 65535/],
    ['DNSKEY', '257 3 13 A$==', /base64/],
    ['DS', '1 13 2 ABCD', /64 hexadecimal digits/],
    ['HTTPS', '1 . port=1 port=2', /more than once/],
    ['HTTPS', '1 . mandatory=port', /not there/],
    ['NULL', 'text', /RFC 3597/],
  ];
  for (const [type, text, message] of cases)
    assert.throws(() => parse(type, text), message, `${type} ${text.slice(0, 20)}`);
});

test('any bytes can be printed, and what parses prints to text that parses to the same', () => {
  const samples = [...RECORDS, ['HTTPS', '1 a alpn=h2 no-default-alpn ech=AQID ipv6hint=::1']];
  fc.assert(
    fc.property(fc.constantFrom(...samples), fc.nat(), fc.nat(255), fc.boolean(), ([type, text], at, octet, cut) => {
      const whole = parse(type, text);
      whole[at % whole.length] = octet;
      const printed = formatRdata(RecordType[type], cut ? whole.subarray(0, at % whole.length) : whole);
      let wire;
      try {
        wire = parse(type, printed);
      } catch (error) {
        assert.ok(
          error instanceof Refusal && (printed.startsWith('\\#') || type === 'DS'),
          `${printed}: ${error.stack}`,
        );
        return;
      }
      assert.deepEqual(parse(type, formatRdata(RecordType[type], wire)), wire);
    }),
    { seed: 3, numRuns: 1500 },
  );
});

test('a DNSSEC algorithm may be written by name', () => {
  const digest = 'ab'.repeat(20);
  assert.deepEqual(parse('DS', `7 RSASHA1 1 ${digest}`), parse('DS', `7 5 1 ${digest}`));
  assert.deepEqual(parse('DNSKEY', '257 3 ed25519 AAAA'), parse('DNSKEY', '257 3 15 AAAA'));
  assert.deepEqual(parse('RRSIG', 'A RSASHA256 1 1 2 1 7 . AAAA'), parse('RRSIG', 'A 8 1 1 2 1 7 . AAAA'));
  assert.throws(() => parse('DNSKEY', '257 3 ROT13 AAAA'), Refusal);
});
