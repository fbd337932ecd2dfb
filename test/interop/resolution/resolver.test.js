// The real daemon against NSD and scripted servers, through dig, dnsperf and tell.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { after, before, test } from 'node:test';
import { promisify } from 'node:util';
import { Authority, Zone } from '#test/authority.js';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { answersOf, ask, question } from '#test/dns.js';
import { insideNamespace } from '#test/namespace.js';
import { Hierarchy } from '#test/nsd.js';

const run = promisify(execFile);
const SCRIPTED = '127.53.0.9';
const SILENT = '127.53.0.10';
const MEGABYTE = 2 ** 20;

const ZONE = `*.any A 192.0.2.1
${Array.from({ length: 120 }, (_, index) => `big A 192.0.2.${index}`).join('\n')}
scripted NS ns.scripted
ns.scripted A ${SCRIPTED}
silent NS ns.silent
ns.silent A ${SILENT}
six NS ns.six
ns.six AAAA ::1`;

const RESOLVER = `max-cache-size => 64M server-address-lookup-order => (A AAAA) log-id-spoofing => true
  client-subnet => { whitelist => (cdn.scripted.example.test) valid-addresses => (10.0.0.0/8) private-networks => true }`;

function residentMegabytes({ process: { pid } }) {
  return (1024 * readFileSync(`/proc/${pid}/status`, 'utf8').match(/VmRSS:\s+(\d+)/)[1]) / MEGABYTE;
}

function declareTests(env) {
  let daemon;
  let scripted;
  const dig = async (...words) => (await run('dig', ['@127.0.0.1', '-p', String(daemon.port), ...words])).stdout;
  const tell = (...words) => daemon.box.output(['tell', 'cacheserve', ...words]);
  const statistics = async () => (await daemon.tell('resolver.statistics', { name: 'world', all: 'true' })).statistics;
  const withDaemon = (title, body) =>
    test(`${title}${env.CACHESERVE_NO_NATIVE ? ', without the C file' : ''}`, async () => {
      const fields = { hints: hierarchy.hints, resolver: RESOLVER, server: 'server-id => unit-7 server-version => v9' };
      scripted = await new Authority(new Zone('scripted.example.test', '*.scripted.example.test A 192.0.2.2')).listen(
        SCRIPTED,
        53,
      );
      daemon = await Daemon.start((port) => basicConfiguration(port, fields), { env });
      try {
        await body();
      } finally {
        scripted.close();
        await daemon.stop();
      }
    });

  withDaemon('reaches servers over TCP and IPv6, and leaves UDP after a wrong id', async () => {
    assert.equal((await dig('+short', 'big.example.test')).trim().split('\n').length, 120);
    const overIpv6 = await new Authority(new Zone('six.example.test', 'six.example.test A 192.0.2.6')).listen(
      '::1',
      53,
    );
    assert.equal(await dig('+short', 'six.example.test').finally(() => overIpv6.close()), '192.0.2.6\n');
    scripted.script = ({ id, overStream }, usual) =>
      overStream ? usual() : [1, 2, 3, 4, 5].map((bits) => ({ id: id ^ bits, rcode: 3 }));
    assert.equal(await dig('+short', 'a.scripted.example.test'), '192.0.2.2\n');
    await eventually(() => /ID spoofing suspected: a\.scripted\.example\.test\/A/.test(daemon.log));
    const counts = await statistics();
    assert.deepEqual([counts['tcp-requests-sent'], counts['id-spoofing-defense-queries']], ['2', '1']);
  });
  if (env.CACHESERVE_NO_NATIVE) return;

  withDaemon('keeps subnets apart, and tells the client the scope', async () => {
    scripted.script = ({ text, subnet }, usual) =>
      subnet ? { aa: true, scope: 16, answer: `${text} 192.0.2.${subnet[5]}` } : usual();
    const from = (subnet) => dig(`+subnet=${subnet}`, 'cdn.scripted.example.test');
    assert.match(await from('10.1.1.0/24'), /CLIENT-SUBNET: 10\.1\.1\.0\/24\/16[\s\S]*192\.0\.2\.1\n/);
    assert.match(await from('10.7.1.0/24'), /192\.0\.2\.7\n/);
    assert.match(await from('10.1.9.0/24'), /192\.0\.2\.1\n/);
    assert.match(await from('172.16.0.0/24'), /status: REFUSED/);
    assert.equal(scripted.queries.filter(({ subnet }) => subnet).length, 2);
    assert.match(await tell('resolver.inspect', 'name=world', 'domain=cdn.scripted.example.test'), /10\.7\.0\.0\/16/);
  });

  withDaemon('shows its inside through tell, CHAOS and NSID', async () => {
    const name = 'a.any.example.test';
    assert.match(await tell('server.query', `qname=${name}`, 'tracing=1'), /closest known zone cut is root hints/);
    assert.match(
      await tell('server.query', `qname=${name}`, 'tracing=1', 'force-resolution=1'),
      /sending .* 127\.53\.0\.3/,
    );
    assert.match(await tell('resolver.inspect', 'name=world', `domain=${name}`), /192\.0\.2\.1/);
    assert.match(await tell('resolver.inspect-delegation', 'name=world', 'domain=example.test'), /ns\.example\.test/);
    await tell('resolver.flush', 'name=world', 'target=(domain example.test)');
    await assert.rejects(daemon.tell('resolver.inspect', { name: 'world', domain: name }), /domain not found/);
    assert.equal(await dig('+short', 'CH', 'TXT', 'id.server'), '"unit-7"\n');
    assert.equal(await dig('+short', 'CH', 'TXT', 'version.bind'), '"v9"\n');
    assert.match(await dig('+nsid', name), /NSID: .*"unit-7"/);
    assert.ok(Number((await statistics())['responses-by-rcode'].NOERROR) >= 3);
  });

  withDaemon('answers a retransmitted query once', async () => {
    scripted.script = (_query, usual) => ({ ...usual(), delay: 300 });
    const client = createSocket('udp4');
    for (let copy = 0; copy < 3; copy++)
      client.send(question('a.scripted.example.test', 'A', { id: 7 }), daemon.port, '127.0.0.1');
    await once(client, 'message').finally(() => client.close());
    assert.equal((await daemon.tell('server.statistics')).statistics['suppressed-duplicate-queries'], '2');
  });

  withDaemon('keeps answering, in bounded memory, under a flood of names toward a silent server', async () => {
    const silent = createSocket('udp4').unref();
    let received = 0;
    await once(silent.on('message', () => received++).bind(53, SILENT), 'listening');
    await dig('kept.any.example.test');
    const idle = residentMegabytes(daemon);
    const count = 300_000;
    const names = daemon.box.write(
      'flood',
      Array.from({ length: count }, (_, index) => `r${index}.silent.example.test A\n`).join(''),
    );
    const limits = ['-n', '1', '-l', '20', '-Q', '15000', '-q', '10000', '-t', '10', '-b', '4096'];
    const flood = run('dnsperf', ['-s', '127.0.0.1', '-p', String(daemon.port), '-d', names, ...limits], {
      maxBuffer: 64 * MEGABYTE,
    });
    let [probes, peak] = [0, 0];
    for (; flood.child.exitCode === null; probes++) {
      for (const name of ['kept.any.example.test', `new${probes}.any.example.test`]) {
        // As any client, it asks again when a packet is lost.
        const response = (await ask(daemon.port, name, 'A', { wait: 2000 })) ?? (await ask(daemon.port, name));
        assert.deepEqual(answersOf(response), ['192.0.2.1']);
      }
      peak = Math.max(peak, residentMegabytes(daemon));
    }
    const sent = Number((await flood).stdout.match(/Queries sent:\s+(\d+)/)[1]);
    assert.ok(sent > 20_000 && probes > 3, `${sent} queries, ${probes} probes`);
    assert.ok(received < 5000, `${received} queries reached the silent server`);
    assert.ok(peak < idle + 64 + 150, `${peak} MB, from ${idle} MB`);
    await eventually(async () => (await statistics())['active-recursions'] === '0');
    const counts = await statistics();
    assert.ok(Number(counts['rate-limited-requests']) + Number(counts['flood-limited-lookups']) > sent / 2);
  });
}

let hierarchy;

if (insideNamespace(import.meta.url)) {
  before(async () => {
    hierarchy = await Hierarchy.start({ 'example.test': ZONE }, { port: 53 });
  });
  after(() => hierarchy.stop());
  declareTests({});
  declareTests({ CACHESERVE_NO_NATIVE: '1' });
}
