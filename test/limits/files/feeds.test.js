import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import packet from 'dns-packet';
import { Console } from '#test/control.js';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { framed } from '#test/dns.js';
import { limit } from '#test/limits.js';
import { ListServer, names, writeForEver } from '#test/list-server.js';
import { inGroups, messagesOf, Primary, rule, rules, SECRET, signAll, soa, ZONE } from '#test/primary.js';

/** Returns the function that refreshes a new feed with these fields. */
async function feedWith(context, fields) {
  const console = Console.open(context);
  await console.tell(`tsig-key.add name=key secret='${SECRET}'`, `feed.add name=f list=l ${fields}`);
  return () => console.tell('feed.refresh name=f');
}

async function zoneFeed(context, settings, fields = '') {
  const primary = await Primary.start(context, settings);
  return [await feedWith(context, `zone=${ZONE} primaries=(${primary.address}) ${fields}`), primary];
}

limit('feed-size', async (context) => {
  const server = await ListServer.start(context);
  const download = await feedWith(context, `url='${server.origin}' max-size=8M`);
  server.handle = (_request, response) => writeForEver(response, names(1000));
  await assert.rejects(download(), /more than 8388608 bytes/);
  server.handle = (_request, response) =>
    writeForEver(response.writeHead(200, { 'content-encoding': 'gzip' }), gzipSync(Buffer.alloc(2 ** 24)));
  await assert.rejects(download(), /more than 8388608 bytes/);
  const script = ({ id }, socket) => {
    const [first, next] = messagesOf(id, [[soa(1)], rules(1000)]).map(framed);
    socket.write(first);
    writeForEver(socket, next);
  };
  await assert.rejects((await zoneFeed(context, { script }, 'max-size=8M'))[0](), /more than 8388608 bytes/);
});

limit(
  'feed-size',
  async (context) => {
    const long = rule(Array(3).fill('x'.repeat(63)).join('.'));
    const script = ({ id }) => {
      const [first, one, last] = messagesOf(id, [[soa(1)], [long], [soa(1)]]);
      const pointing = Buffer.of(0xc0, 12, 0, 5, 0, 1, 0, 0, 0, 0, 0, 2, 0xc0, 12);
      const packed = Buffer.concat([one, ...Array(4000).fill(pointing)]);
      packed.writeUInt16BE(4001, 6);
      return [first, packed, last];
    };
    await assert.rejects((await zoneFeed(context, { script }, 'max-size=100K'))[0](), /the records hold more than/);
  },
  { part: 'names that are compressed' },
);

limit('feed-time', async (context) => {
  const server = await ListServer.start(context);
  server.handle = () => {};
  await assert.rejects((await feedWith(context, `url='${server.origin}' timeout=1s`))(), /not finished within 1 s/);
  await assert.rejects((await zoneFeed(context, { script: () => {} }, 'timeout=1s'))[0](), /not finished within 1 s/);
});

limit('feed-redirects', async (context) => {
  const server = await ListServer.start(context);
  server.serve('', { location: '/again' }, 302);
  await assert.rejects((await feedWith(context, `url='${server.origin}'`))(), /more than 10 redirects/);
  assert.equal(server.requests.length, 11);
});

limit('feed-primaries', async (context) => {
  const fields = (count) =>
    `zone=${ZONE} primaries=(${Array.from({ length: count }, (_, index) => `127.0.0.${index + 1}#9`).join(' ')})`;
  await feedWith(context, fields(16));
  await assert.rejects(feedWith(context, fields(17)), /more than 16/);
});

limit('tsig-unsigned', async (context) => {
  const withUnsigned = async (count) => {
    const isSigned = (index) => index === 0 || index > count;
    const script = ({ id, mac }) =>
      signAll(messagesOf(id, inGroups([soa(1), ...rules(count), soa(1)], 1)), mac, { isSigned });
    return (await zoneFeed(context, { script }, 'tsig-key=key'))[0]();
  };
  assert.equal((await withUnsigned(99)).count, '99');
  await assert.rejects(withUnsigned(100), /more than 99 messages/);
});

limit('ixfr-size', async (context) => {
  const [refresh, primary] = await zoneFeed(context, { records: rules(10) });
  await refresh();
  const padding = Array(3).fill('x'.repeat(60)).join('.');
  primary.change([], rules(18_000, `${padding}.first`));
  assert.equal((await refresh()).received, 'ixfr');
  primary.change([], rules(21_000, `${padding}.second`));
  const { received, count } = await refresh();
  assert.deepEqual([received, count], ['axfr', '39010']);
});

limit('feed-invalid', async (context) => {
  const invalid = [rule('a.test', 'ns.test', 'NS'), rule('99.1.2.0.192.rpz-ip')];
  const load = async (valid, fields) =>
    (await zoneFeed(context, { records: [...rules(valid), ...invalid] }, fields))[0]();
  assert.equal((await load(198)).count, '198');
  await assert.rejects(load(197), /2 of 199 records are invalid/);
  await assert.rejects(load(198, 'strict=true'), /2 of 200 records are invalid/);
  assert.equal((await load(2, 'skip-invalid=true')).count, '2');
});

limit('notify-rate', async (context) => {
  const primary = await Primary.start(context, { records: rules(1) });
  const feed = `{ object => feed name => f list => l zone => ${ZONE} primaries => (${primary.address}) }`;
  const daemon = await Daemon.start((port) => basicConfiguration(port) + feed);
  context.after(() => daemon.stop());
  const open = async (address) => {
    const socket = createSocket('udp4');
    context.after(() => socket.close());
    await once(socket.bind({ address }), 'listening');
    const rcodes = [];
    socket.on('message', (bytes) => rcodes.push(packet.decode(bytes).rcode));
    const send = (name) =>
      socket.send(packet.encode({ flags: 4 << 11, questions: [{ name, type: 'SOA' }] }), daemon.port, '127.0.0.1');
    return { rcodes, send };
  };
  const [stranger, own] = [await open('127.0.0.2'), await open('127.0.0.1')];
  const began = Date.now();
  stranger.send(ZONE);
  for (let count = 0; count < 100; count++) own.send(ZONE);
  own.send('other.test');
  await eventually(() => own.rcodes.at(-1) === 'REFUSED' && stranger.rcodes[0] === 'REFUSED');
  const most = 10 * (Math.ceil((Date.now() - began) / 1000) + 1);
  const accepted = own.rcodes.filter((rcode) => rcode === 'NOERROR').length;
  assert.ok(accepted >= 10 && accepted <= most, `${accepted} were accepted`);
});
