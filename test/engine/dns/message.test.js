import assert from 'node:assert/strict';
import { test } from 'node:test';
import packet from 'dns-packet';
import fc from 'fast-check';
import { decodeMessage, decodeResponse } from '#dist/engine/dns/message.js';
import { encodeQuery, MAX_QUERY_SIZE } from '#dist/engine/dns/message-query.js';
import { parseName } from '#dist/engine/dns/name.js';

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
/** A response about `a.b`, whose answer section starts at offset 0x15. */
const response = (count, answers) =>
  hex(`0001 8400 0001 ${count.toString(16).padStart(4, '0')} 0000 0000 0161 0142 00 0002 0001 ${answers}`);

test('expands compressed names, and lowers the case of owners alone', () => {
  const { answer } = decodeMessage(response(1, 'c00e 0002 0001 0000003c 0004 014e c00c'));
  assert.deepEqual(answer, [{ name: '\x01b\0', type: 2, ttl: 60, data: hex('014e 0161 0142 00') }]);
});

test('refuses pointer loops, forward pointers, wrong lengths and messages that expand hugely', () => {
  const long = `3f${'61'.repeat(63)}`.repeat(3);
  const broken = [
    response(1, 'c015 0002 0001 0000003c 0001 00'),
    response(1, '0161 c015 0002 0001 0000003c 0001 00'),
    response(1, 'c00c 0002 0001 0000003c 0002 c0ff'),
    response(1, 'c00c 0002 0001 0000003c 0003 c00c 00'),
    response(1, 'c00c 0001 0001 0000003c 0003 010203'),
    response(2, 'c00c 0001 0001 0000003c 0004 01020304'),
    response(400, `${long}00 0002 0001 0000003c 0001 00 ${'c015 0002 0001 0000003c 0002 c015'.repeat(399)}`),
  ];
  assert.deepEqual(
    broken.map((bytes) => decodeMessage(bytes)),
    broken.map(() => undefined),
  );
});

test('a damaged message never throws, and a cut one is refused', () => {
  const whole = response(2, 'c00e 0002 0001 0000003c 0004 014e c00c c00c 000f 0001 0000003c 0004 000a c021');
  for (let length = 0; length < whole.length; length++)
    assert.equal(decodeMessage(whole.subarray(0, length)), undefined);
  const change = fc.tuple(fc.nat(whole.length - 1), fc.nat(255));
  fc.assert(
    fc.property(fc.array(change, { maxLength: 4 }), (changes) => {
      const bytes = Buffer.from(whole);
      for (const [at, octet] of changes) bytes[at] = octet;
      for (const { name } of decodeMessage(bytes)?.answer ?? []) assert.ok(name.endsWith('\0') && name.length <= 255);
    }),
    { seed: 1035, numRuns: 500 },
  );
});

test('another codec reads our queries', () => {
  const into = Buffer.alloc(MAX_QUERY_SIZE);
  const query = {
    name: parseName('a.test'),
    type: 28,
    flags: 0x100,
    udpSize: 1232,
    dnssecOk: true,
    subnet: '\0\x01\x18\0\x0a\x01\x02',
  };
  const { id, flag_rd, questions, additionals } = packet.decode(into.subarray(0, encodeQuery(7, query, into)));
  assert.deepEqual([id, flag_rd, questions], [7, true, [{ name: 'a.test', type: 'AAAA', class: 'IN' }]]);
  const [{ udpPayloadSize, flag_do, options }] = additionals;
  assert.deepEqual(
    [udpPayloadSize, flag_do, options[0].ip, options[0].sourcePrefixLength],
    [1232, true, '10.1.2.0', 24],
  );
});

test('the names that were asked make no difference to a decoded response', () => {
  const bytes = response(2, 'c00e 0002 0001 0000003c 0004 014e c00c 0163 c00e 0001 0001 0000003c 0004 01020304');
  const names = ['.', 'b', 'c', 'a.b', 'c.b', 'a.c', 'a.b.c'].map((name) => parseName(name));
  assert.equal(decodeMessage(bytes).answer.length, 2);
  for (const name of names)
    for (const zone of names) assert.deepEqual(decodeResponse(bytes, name, zone), decodeMessage(bytes));
});

test("a signature's data is the same whether or not its signer is compressed", () => {
  const signature = (signer) => {
    const data = `${'07'.repeat(18)}${signer}${'c0'.repeat(20)}`;
    return decodeMessage(response(1, `c00c 002e 0001 0000003c 00${(data.length / 2).toString(16)} ${data}`));
  };
  assert.deepEqual(signature('c00e').answer, signature('014200').answer);
  assert.equal(signature('014200').answer[0].data.length, 41);
  assert.equal(signature('3f42'), undefined);
});

test('an owner that points at the one before it has that name, and one that points at itself is refused', () => {
  const record = (owner) => `${owner} 0001 0001 0000003c 0004 01020304`;
  const owners = (...written) =>
    decodeMessage(response(written.length, written.map(record).join('')))?.answer.map(({ name }) => name);
  const [child, parent, asked] = ['c.b', 'b', 'a.b'].map((name) => parseName(name));
  assert.deepEqual(owners('0143 c00e', 'c015', 'c00e', 'c00e', 'c00c'), [child, child, parent, parent, asked]);
  assert.equal(owners('0143 c00e', 'c027'), undefined);
});
