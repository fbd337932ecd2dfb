import assert from 'node:assert/strict';
import { connect } from 'node:net';
import packet from 'dns-packet';
import { askOverTcp, framed, question } from '#test/dns.js';
import { limit } from '#test/limits.js';
import { optionOf } from '#test/query-rig.js';
import { assertWell, exchangeDatagram, serve } from '../support/serving.js';

/** With the question, aliases of these make a response longer than a policy's records alone may be. */
const [FIRST, SECOND, LAST] = ['x', 'y', 'z'].map((letter) => Array(4).fill(letter.repeat(60)).join('.'));
const policy = (name, priority, action) => `
  { object => policy name => p${priority} selector => (qname-is (${name} exact)) action => ${action} }
  { object => binding policy => p${priority} view => world priority => ${priority} }`;
const objects =
  policy(FIRST, 1, `(answer-cname ${SECOND})`) + policy(SECOND, 2, `(answer-cname ${LAST})`) + policy(LAST, 3, 'no-op');

async function exchangeOverTcp(port, message) {
  const socket = connect(port, '127.0.0.1').end(framed(message));
  const response = Buffer.concat(await socket.toArray()).subarray(2);
  return { ...packet.decode(response), size: response.length };
}

/** Makes the whole response to `message` exactly `size` bytes long. */
async function shapeResponse(daemon, message, size) {
  const answerWith = (bytes) =>
    daemon.tell('policy.update', { name: 'p3', action: ['answer', [['NULL', `\\# ${bytes} ${'00'.repeat(bytes)}`]]] });
  await answerWith(1);
  await answerWith(1 + size - (await exchangeOverTcp(daemon.port, message)).size);
}

const outline = ({ flag_tc, answers, authorities }) => [flag_tc, answers.length + authorities.length];

limit('udp-response', async (context) => {
  const daemon = await serve(context, { objects });
  for (const [offered, most] of [
    [undefined, 512],
    [511, 512],
    [513, 513],
    [1232, 1232],
    [4096, 4096],
    [4097, 4096],
    [65_535, 4096],
  ]) {
    const message = question(LAST, 'NULL', { edns: offered && { udpPayloadSize: offered } });
    await shapeResponse(daemon, message, most);
    const whole = await exchangeDatagram(daemon.port, message);
    assert.deepEqual([whole.size, ...outline(whole)], [most, false, 1], `offering ${offered}`);
    await shapeResponse(daemon, message, most + 1);
    assert.deepEqual(outline(await exchangeDatagram(daemon.port, message)), [true, 0], `offering ${offered}`);
  }
  await assertWell(daemon);
});

limit('stream-response', async (context) => {
  const daemon = await serve(context, { objects });
  for (const edns of [undefined, {}]) {
    const message = question(FIRST, 'NULL', { edns });
    await shapeResponse(daemon, message, 65_535);
    const whole = await exchangeOverTcp(daemon.port, message);
    assert.deepEqual([whole.size, ...outline(whole)], [65_535, false, 3]);
    await shapeResponse(daemon, message, 65_536);
    assert.deepEqual(outline(await exchangeOverTcp(daemon.port, message)), [true, 0]);
  }
  await assertWell(daemon);
});

limit('identity-text', async (context) => {
  const daemon = await serve(context);
  const textOf = async (name) => {
    const message = packet.encode({ type: 'query', questions: [{ name, type: 'TXT', class: 'CH' }] });
    return Buffer.concat((await exchangeOverTcp(daemon.port, message)).answers[0].data).toString();
  };
  const kept = `${'é'.repeat(509)}yz`;
  for (const text of [kept, `${kept}!`, kept.repeat(500)]) {
    await daemon.tell('server.update', { 'server-id': text, 'server-version': text });
    const response = await askOverTcp(daemon.port, 'a.test', 'A', {
      edns: { options: [{ code: 3, data: Buffer.of() }] },
    });
    const told = [await textOf('id.server'), await textOf('version.bind'), optionOf(response, 3).toString()];
    assert.deepEqual(told, [kept, kept, kept]);
    assert.equal((await daemon.tell('server.get'))['server-id'], text);
  }
  await assertWell(daemon);
});

limit('query-arguments', async (context) => {
  const longest = 'é'.repeat(32_500);
  const lastDay = "{ not-before => 99991231T000000 start-time => 230000 end-time => 010000 time-zone => 'UTC' }";
  const daemon = await serve(context, {
    objects: `
      { object => policy name => device selector => (device-id '${longest}') action => refuse }
      { object => binding policy => device view => world priority => 1 }
      { object => policy name => late selector => (calendar (${lastDay})) action => answer-nxdomain }
      { object => binding policy => late view => world priority => 2 }`,
  });
  const query = (fields) => daemon.tell('server.query', { qname: 'a.test', ...fields });
  const largest = { qname: LAST, 'client-subnet': '2001:db8::1/128', 'device-id': longest };
  assert.equal((await query(largest)).policies[0].match, 'true');
  for (const id of [`${longest}x`, longest.repeat(20)]) {
    await assert.rejects(query({ 'device-id': id }), /device-id is too long/);
  }
  const lastSecond = Date.UTC(9999, 11, 31, 23, 59, 59) / 1000;
  assert.equal((await query({ 'start-time': String(lastSecond) })).rcode, 'NXDOMAIN');
  for (const seconds of [lastSecond + 1, 999_999_999_999_999]) {
    await assert.rejects(query({ 'start-time': String(seconds) }), /start-time.*after the year 9999/);
  }
  assert.equal((await query({})).rcode, 'NOERROR');
  await assertWell(daemon);
});
