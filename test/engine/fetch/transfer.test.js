import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseEndpoint } from '#dist/engine/dns/address.js';
import { parseName } from '#dist/engine/dns/name.js';
import { requestTransfer, transferZone } from '#dist/engine/fetch/transfer.js';
import { isNewerSerial } from '#dist/engine/fetch/transfer-response.js';
import { parseTsigKey } from '#dist/engine/fetch/tsig-key.js';
import { inGroups, messagesOf, Primary, rule, rules, SECRET, signAll, soa, ZONE } from '#test/primary.js';

const zone = parseName(ZONE);
const key = parseTsigKey('key', 'hmac-sha256', SECRET);
const WHOLE = [soa(7), ...rules(4), soa(7)];

async function scripted(context, script, more) {
  const primary = await Primary.start(context, { script });
  return { primary: parseEndpoint(primary.address, 53), timeoutSeconds: 60, maxBytes: 1e6, ...more };
}

test('serials compare in a circle', () => {
  assert.ok(isNewerSerial(2, 1) && isNewerSerial(0, 2 ** 32 - 1) && isNewerSerial(2 ** 31 - 1, 0));
  assert.ok(!isNewerSerial(1, 1) && !isNewerSerial(2 ** 32 - 1, 0) && !isNewerSerial(2 ** 31, 0));
});

test('the kind of a response does not depend on how it is split into messages', async (context) => {
  const cases = [
    ['soa', [soa(5)]],
    ['whole', WHOLE],
    ['whole', [soa(7), soa(7)]],
    ['changes', [soa(7), soa(5), soa(7), soa(7)]],
    ['changes', [soa(7), soa(5), rule('a'), soa(6), rule('b'), soa(6), rule('b'), soa(7), rule('c'), soa(7)]],
  ];
  for (const [kind, records] of cases) {
    for (const size of [1, 2, 100]) {
      const options = await scripted(context, ({ id }) => messagesOf(id, inGroups(records, size)));
      assert.equal((await requestTransfer({ zone, type: 'ixfr', serial: 5 }, options, () => {})).kind, kind);
    }
  }
});

test('a response that is not a whole, orderly transfer is refused', async (context) => {
  const cases = [
    [/cut short/, WHOLE.slice(0, -1)],
    [/does not begin with a SOA/, WHOLE.slice(1)],
    [/begins with serial 7 and ends with 8/, [...WHOLE.slice(0, -1), soa(8)]],
    [/follow the closing SOA/, [...WHOLE, rule('late')]],
    [/another zone/, [{ ...soa(7), name: 'other.test' }]],
    [/outside the zone/, WHOLE.with(1, { ...rule('a'), name: 'other.test' })],
    [/another class/, WHOLE.with(1, { ...rule('a'), class: 'CH' })],
  ];
  for (const [cause, records] of cases) {
    await assert.rejects(transferZone(zone, await scripted(context, ({ id }) => messagesOf(id, [records]))), cause);
  }
  const otherId = await scripted(context, ({ id }) => messagesOf(id ^ 1, [WHOLE]));
  await assert.rejects(transferZone(zone, otherId), /not a response to the request/);
  const gap = await scripted(context, ({ id }) => messagesOf(id, [[soa(7), soa(6), soa(7), soa(7)]]));
  await assert.rejects(
    requestTransfer({ zone, type: 'ixfr', serial: 5 }, gap, () => {}),
    /start from serial 6/,
  );
});

test('a message without a question may point to its first owner', async (context) => {
  const script = ({ id }) => {
    const [first, middle, last] = messagesOf(id, [[soa(7)], [rule('a', '192.0.2.1', 'A')], [soa(7)]]);
    const packed = Buffer.concat([middle, Buffer.of(0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 60, 0, 4, 192, 0, 2, 2)]);
    packed.writeUInt16BE(2, 6);
    return [first, packed, last];
  };
  const [, one, two] = await transferZone(zone, await scripted(context, script));
  assert.deepEqual([two.name, [...two.data]], [one.name, [192, 0, 2, 2]]);
});

test('with a key, only verified messages are passed on', async (context) => {
  const attempt = async (signing, tamper = (messages) => messages) => {
    const script = ({ id, mac }) => tamper(signAll(messagesOf(id, inGroups(WHOLE, 1)), mac, signing));
    const options = await scripted(context, script, { key });
    let received = 0;
    const error = await requestTransfer({ zone, type: 'axfr' }, options, () => void received++).catch((cause) => cause);
    return `${received} ${error.detail?.replace(/^.*key key: /, '') ?? 'verified'}`;
  };
  const ends = { isSigned: (index) => index === 0 || index === 5 };
  const renamed = (messages) =>
    messages.with(2, Buffer.from(messages[2].toString('latin1').replace('bad', 'bed'), 'latin1'));
  assert.equal(await attempt({}), '6 verified');
  assert.equal(await attempt(ends), '6 verified');
  assert.equal(await attempt({}, renamed), '2 the signature of a message is wrong');
  assert.equal(await attempt(ends, renamed), '1 the signature of a message is wrong');
  assert.equal(await attempt({}, (messages) => messages.toSpliced(2, 1)), '2 the signature of a message is wrong');
  assert.equal(await attempt({ isSigned: (index) => index > 0 }), '0 the response is not signed');
  assert.equal(await attempt({ isSigned: (index) => index < 5 }), '5 the last message is not signed');
  assert.equal(await attempt({ secret: 'b3RoZXI=' }), '0 the signature of a message is wrong');
  assert.equal(await attempt({ name: 'other' }), '0 the message is signed with another key');
  assert.match(await attempt({ time: Date.now() - 3600_000 }), /^0 the sender's clock and ours differ by 36/);
});

test("a key is read from base64 or from BIND's statement, and errors do not quote it", () => {
  const statement = (name, algorithm) => `key "${name}" {\n\talgorithm ${algorithm};\n\tsecret "${SECRET}";\n};\n`;
  assert.deepEqual(
    parseTsigKey('key', 'hmac-sha256', statement('other', 'hmac-md5') + statement('Key.', 'HMAC-SHA256')),
    key,
  );
  for (const text of [statement('key', 'hmac-sha512'), statement('other', 'hmac-sha256'), `${SECRET}!`, '']) {
    assert.throws(
      () => parseTsigKey('key', 'hmac-sha256', text),
      ({ reason, message }) => reason === 'bad key' && !message.includes(SECRET),
    );
  }
});
