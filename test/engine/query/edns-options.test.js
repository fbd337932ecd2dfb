import assert from 'node:assert/strict';
import { test } from 'node:test';
import packet from 'dns-packet';
import { sipHash } from '#dist/engine/base/siphash.js';
import { gist, optionOf, QueryRig, request } from '#test/query-rig.js';

const [COOKIE, KEEPALIVE, BADCOOKIE] = [10, 11, 23];
/* From RFC 9018, appendix A.1 and A.2. */
const SECRET = 'e5e973e5a6b2a43f48e7dc849e37bfcf';
const CLIENT = '2464c4abcf10c957';
const FIRST = `${CLIENT}010000005cf79f111f8130c3eee29480`;
const RENEWED = `${CLIENT}010000005cf7a871d4a564a1442aca77`;
const ISSUED = 1_559_731_985_000;

const withCookie = (hex) => ({ options: [{ code: COOKIE, data: Buffer.from(hex, 'hex') }] });
const rcodeOf = (response) => (response.additionals[0].extendedRcode << 4) | (response.flags & 15);

async function cookieRig(context, mode) {
  const rig = await QueryRig.start(context, `server.update cookies=${mode} cookie-secrets=(${SECRET})`);
  await rig.tell('resolver.update name=world preload=((a.test A 192.0.2.1))');
  rig.time = ISSUED;
  const send = async (hex, options) => {
    const response = await rig.ask('a.test', 'A', { client: '198.51.100.100', edns: withCookie(hex), ...options });
    return [rcodeOf(response), optionOf(response, COOKIE)?.toString('hex')];
  };
  return { rig, send };
}

test("SipHash gives the values of its authors' paper", () => {
  const counting = Uint8Array.from({ length: 16 }, (_, index) => index);
  const hash = Buffer.alloc(8);
  for (const [length, expected] of [
    [15, 0xa129ca6149be45e5n],
    [0, 0x726fdb47dd0e0e31n],
  ]) {
    sipHash(counting, counting, length, hash, 0);
    assert.equal(hash.readBigUInt64LE(), expected);
  }
});

test('cookies are made, kept and renewed as in the examples of RFC 9018', async (context) => {
  const { rig, send } = await cookieRig(context, 'on');
  assert.deepEqual(await send(CLIENT), [0, FIRST]);
  rig.time += 60_000;
  assert.deepEqual(await send(FIRST), [0, FIRST]);
  rig.time = ISSUED + 2_400_000;
  assert.deepEqual(await send(FIRST), [0, RENEWED]);
  for (const size of [0, 7, 9, 15, 41]) assert.deepEqual(await send('ab'.repeat(size)), [1, undefined]);
  await rig.tell('server.update cookies=off');
  for (const hex of [CLIENT, 'ab']) assert.deepEqual(await send(hex), [0, undefined]);
});

test('required cookies hold for one address and one hour, and through a rollover', async (context) => {
  const { rig, send } = await cookieRig(context, 'required');
  assert.deepEqual(await send(CLIENT), [BADCOOKIE, FIRST]);
  assert.equal((await send(CLIENT, { protocol: 'tcp' }))[0], 0);
  assert.equal(await rig.gist('a.test'), '192.0.2.1');
  assert.equal((await send(FIRST, { client: '198.51.100.101' }))[0], BADCOOKIE);
  for (const [seconds, rcode] of [
    [-301, BADCOOKIE],
    [-300, 0],
    [3601, BADCOOKIE],
    [3600, 0],
  ]) {
    rig.time = ISSUED + seconds * 1000;
    assert.equal((await send(FIRST))[0], rcode, `after ${seconds} s`);
  }
  await rig.tell(`server.update cookie-secrets=(${'1'.repeat(32)} ${SECRET})`);
  const [rcode, next] = await send(FIRST);
  await rig.tell(`server.update cookie-secrets=(${'1'.repeat(32)})`);
  assert.deepEqual([rcode, (await send(next))[0], (await send(FIRST))[0]], [0, 0, BADCOOKIE]);
});

test('a request without a question gets a cookie, and a policy can see a valid one', async (context) => {
  const { rig, send } = await cookieRig(context, 'on');
  const bare = packet.encode({ type: 'query', additionals: [{ type: 'OPT', name: '.', ...withCookie(CLIENT) }] });
  const response = packet.decode(await rig.send(bare, { client: '198.51.100.100' }));
  assert.deepEqual([rcodeOf(response), optionOf(response, COOKIE).toString('hex')], [0, FIRST]);
  await rig.bind('selector=(not (qflag COOKIE)) action=refuse');
  assert.deepEqual([(await send(CLIENT))[0], (await send(FIRST))[0]], [5, 0]);
});

test('the idle time is told only when asked for, and only over TCP and TLS', async (context) => {
  const rig = await QueryRig.start(context);
  const told = async (protocol, options) =>
    optionOf(await rig.ask('a.test', 'A', { protocol, edns: { options } }), KEEPALIVE);
  const asked = await Promise.all(
    ['udp', 'tcp', 'dot', 'doh'].map((protocol) => told(protocol, [{ code: KEEPALIVE }])),
  );
  assert.deepEqual(
    asked.map((data) => data?.readUInt16BE()),
    [undefined, 300, 300, undefined],
  );
  assert.equal(await told('tcp', []), undefined);
});

test('max-udp-response-size holds to the byte, options included, and leaves TCP alone', async (context) => {
  const rig = await QueryRig.start(context, 'server.update cookies=on');
  rig.script(
    'big.test A',
    Array.from({ length: 90 }, (_, index) => `192.0.2.${index}`),
  );
  const options = { edns: { udpPayloadSize: 4096, ...withCookie(CLIENT) } };
  const { length } = await rig.send(request('big.test', 'A', options));
  await rig.tell(`server.update max-udp-response-size=${length}`);
  assert.equal((await rig.ask('big.test', 'A', options)).answers.length, 90);
  await rig.tell(`server.update max-udp-response-size=${length - 1}`);
  assert.equal(gist(await rig.ask('big.test', 'A', options)), 'truncated');
  assert.equal((await rig.ask('big.test', 'A', { ...options, protocol: 'tcp' })).answers.length, 90);
});
