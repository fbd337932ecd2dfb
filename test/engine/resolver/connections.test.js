import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { test } from 'node:test';
import packet from 'dns-packet';
import { parseAddress } from '#dist/engine/dns/address.js';
import { ConnectionPool } from '#dist/engine/net/streams/pool.js';
import { resolverObject } from '#dist/engine/schema/objects/resolver.js';
import { parseValue } from '#dist/engine/text/parse.js';
import { World } from '#test/authority-network.js';
import { eventually } from '#test/daemon.js';
import { framed, question, responsesOf } from '#test/dns.js';

/** `handle(query, reply, socket)` gets each query. `ask` resolves to the name and id in the response, or to an error's text. */
async function start(context, handle) {
  const sockets = [];
  const server = createServer(async (socket) => {
    sockets.push(socket);
    const reply = (query) => socket.write(framed(packet.encode({ ...query, type: 'response' })));
    try {
      for await (const query of responsesOf(socket)) handle(query, reply, socket);
    } catch {}
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  context.after(() => server.close() && sockets.map((socket) => socket.destroy()));
  const pool = new ConnectionPool();
  const target = { server: { address: parseAddress('127.0.0.1'), port: server.address().port } };
  const send = (name, done) => pool.ask(target, question(name, 'A', { id: 7 }), done);
  const ask = async (name) => {
    const result = await new Promise((resolve) => send(name, resolve));
    return result instanceof Error
      ? result.message
      : `${packet.decode(result).questions[0].name} ${result.readUInt16BE()}`;
  };
  return { sockets, send, ask };
}

test('queries with one id share a connection, are answered in any order, and the connection is used again', async (context) => {
  const held = [];
  const { sockets, ask } = await start(context, (query, reply) => {
    if (held.unshift(query) >= 3) held.forEach(reply);
    if (held.length >= 3) held.length = 0;
  });
  for (let round = 0; round < 2; round++)
    assert.deepEqual(await Promise.all(['a', 'b', 'c'].map(ask)), ['a 7', 'b 7', 'c 7']);
  assert.equal(sockets.length, 1);
});

test('the late response to a cancelled query is not given to the next', async (context) => {
  let late;
  const { send, ask } = await start(context, (query, reply) => {
    if (query.questions[0].name === 'slow') late = query;
    else for (const each of [late, query]) if (each) reply(each);
  });
  await ask('first');
  const cancel = send('slow', assert.fail);
  await eventually(() => late);
  cancel();
  assert.equal(await ask('next'), 'next 7');
});

test('a server that closes after each response still answers every query', async (context) => {
  const { ask } = await start(context, (query, reply, socket) => socket.writable && reply(query) && socket.end());
  assert.deepEqual(await Promise.all(['a', 'b', 'c', 'd'].map(ask)), ['a 7', 'b 7', 'c 7', 'd 7']);
});

test('a server that closes without a response, or answers another id, fails the query at once', async (context) => {
  assert.match(await (await start(context, (_query, _reply, socket) => socket.end())).ask('a'), /closed/);
  assert.match(await (await start(context, (query, reply) => reply({ ...query, id: 8 }))).ask('a'), /another query/);
});

test('a configuration that could fall back to clear text is refused', () => {
  const dot = '{address=192.0.2.1 protocol=dot name=dns.example}';
  const issuesOf = (text) => resolverObject.validate({ name: 'r', forward: parseValue(`((. ${text}))`) }).issues;
  assert.deepEqual(issuesOf(`only (${dot})`), []);
  assert.match(issuesOf(`first (${dot})`)[0].message, /clear text/);
  assert.match(issuesOf(`only (${dot} 192.0.2.2)`)[0].message, /mixes/);
  assert.match(issuesOf('only ({address=192.0.2.1 protocol=dot})')[0].message, /name/);
});

/** A forwarder whose cookie option is `cookieFor(sent, overStream)`, and whose address tells TCP from UDP. */
function cookieWorld() {
  const world = new World('send-cookies=true forward=((. only (192.0.2.9)))');
  const server = { cookies: [], reply: () => ({}) };
  server.respond = (bytes, overStream) => {
    const { id, questions, additionals } = packet.decode(bytes);
    const sent = additionals[0]?.options.find(({ code }) => code === 10)?.data.toString('hex');
    server.cookies.push(sent);
    const { cookie, rcode = 0 } = server.reply(sent, overStream);
    const options = cookie ? [{ code: 10, data: Buffer.from(cookie, 'hex') }] : [];
    const answers = rcode ? [] : [{ ...questions[0], ttl: 60, data: overStream ? '192.0.2.6' : '192.0.2.17' }];
    const opt = { type: 'OPT', name: '.', extendedRcode: rcode >> 4, options };
    const flags = packet.RECURSION_AVAILABLE | (rcode & 15);
    return [
      { delay: 0, packet: packet.encode({ type: 'response', id, flags, questions, answers, additionals: [opt] }) },
    ];
  };
  world.network.hosts.set('192.0.2.9', server);
  let count = 0;
  const usedTransport = async () => {
    const [, octet] = /192\.0\.2\.(\d+)/.exec(JSON.stringify(await world.ask(`n${count++}.example.net`))) ?? [];
    return { 6: 'tcp', 17: 'udp' }[octet];
  };
  return { server, usedTransport };
}

const OF_SERVER = 'ab'.repeat(16);
const echo = (sent) => ({ cookie: sent.slice(0, 16) + OF_SERVER });

test('once a server has sent cookies, a UDP response without ours is not believed', async () => {
  const { server, usedTransport } = cookieWorld();
  assert.equal(await usedTransport(), 'udp');
  server.reply = echo;
  for (let round = 0; round < 2; round++) assert.equal(await usedTransport(), 'udp');
  assert.equal(server.cookies.at(-1), server.cookies[0] + OF_SERVER);
  for (const forged of [{}, { cookie: '00'.repeat(24) }, { rcode: 1 }]) {
    server.reply = (sent, overStream) => (overStream ? echo(sent) : forged);
    assert.equal(await usedTransport(), 'tcp');
  }
  server.reply = () => ({});
  assert.deepEqual([await usedTransport(), await usedTransport()], ['tcp', 'udp']);
});

test('BADCOOKIE is retried once and then over TCP; a server that rejects cookies gets none', async () => {
  const { server, usedTransport } = cookieWorld();
  server.reply = (sent) => ({ ...echo(sent), rcode: sent.endsWith(OF_SERVER) ? 0 : 23 });
  assert.deepEqual([await usedTransport(), server.cookies.length], ['udp', 2]);
  server.reply = (sent, overStream) => ({ ...echo(sent), rcode: overStream ? 0 : 23 });
  assert.equal(await usedTransport(), 'tcp');
  const old = cookieWorld();
  old.server.reply = (sent) => ({ rcode: sent ? 1 : 0 });
  assert.deepEqual(
    [await old.usedTransport(), await old.usedTransport(), old.server.cookies.length],
    ['udp', 'udp', 3],
  );
});
