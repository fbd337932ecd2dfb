// A file for dnsmasq or Unbound, loaded into a rule-list, gives the answers that the program itself gives. A zone that
// dig transferred gives the rules of its source file.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { after, before, test } from 'node:test';
import packet from 'dns-packet';
import { BindPrimary } from '#test/bind-primary.js';
import { basicConfiguration, Daemon, eventually, freePort } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { lines, read } from '#test/list-reading.js';
import { SECRET, ZONE } from '#test/primary.js';

const UPSTREAM_DATA = { A: '203.0.113.1', AAAA: '2001:db8::113', TXT: 'upstream' };

const upstream = createSocket('udp4', (message, { port, address }) => {
  const { id, questions } = packet.decode(message);
  const [{ name, type }] = questions;
  const answers = type in UPSTREAM_DATA ? [{ name, type, ttl: 60, data: UPSTREAM_DATA[type] }] : [];
  upstream.send(
    packet.encode({ type: 'response', id, flags: packet.RECURSION_AVAILABLE, questions, answers }),
    port,
    address,
  );
});
let daemon;

before(async () => {
  await once(upstream.bind(0, '127.0.0.1').unref(), 'listening');
  const resolver = `forward => (('.' only (127.0.0.1#${upstream.address().port})))`;
  const policy = `{ object => rule-list name => rules } { object => binding policy => p server => 1 priority => 1 }
    { object => policy name => p selector => (and ()) action => (apply-rules (rules)) }`;
  daemon = await Daemon.start((port) => basicConfiguration(port, { resolver }) + policy);
});
after(() => daemon.stop());

async function outcome(port, name, type) {
  const { rcode, answers } = await ask(port, name, type);
  return [name, type, rcode, ...answers.map(({ data }) => String(data)).sort()].join(' ');
}

/** Asks both about each domain, and names below it. */
async function compare(context, file, [command, ...args], port, questions) {
  const peer = spawn(command, args, { stdio: 'ignore' });
  context.after(() => peer.kill('SIGKILL'));
  await daemon.box.output(['list-load', '--name', 'rules', '--replace', '--strict', file]);
  await eventually(async () => assert.ok(await ask(port, 'ready.example', 'A', { wait: 300 })) ?? true);
  const [ours, theirs] = [[], []];
  for (const [name, type] of questions) {
    ours.push(await outcome(daemon.port, name, type));
    theirs.push(await outcome(port, name, type));
  }
  assert.deepEqual(ours, theirs);
  assert.ok(new Set(ours.map((text) => text.split(' ').slice(2).join())).size >= 5);
}

test('Unbound: every type of local zone, with and without data', async (context) => {
  const types = ['static', 'refuse', 'transparent', 'typetransparent', 'inform', 'redirect'];
  types.push('always_transparent', 'always_refuse', 'always_nxdomain', 'always_nodata', 'always_null');
  const zones = types.flatMap((type, index) => [
    `local-zone: "full${index}.blocked.example." ${type}`,
    `local-zone: "empty${index}.blocked.example." ${type}`,
    `local-data: "${type === 'redirect' ? '' : 'host.in.'}full${index}.blocked.example. A 192.0.2.${index}"`,
  ]);
  const file = daemon.box.write(
    'zones.conf',
    lines(
      'server:',
      'local-zone: blocked.example always_nxdomain',
      ...zones,
      'local-data: "alone.example A 192.0.2.99"',
    ),
  );
  const port = await freePort();
  const hints = daemon.box.write('root.hints', '. 3600 NS root.test.\nroot.test. 3600 A 127.255.255.254\n');
  const settings = daemon.box.write(
    'unbound.conf',
    `server:
      interface: 127.0.0.1@${port}\n chroot: ""\n username: ""\n pidfile: ""\n use-syslog: no\n do-ip6: no
      directory: "${daemon.box.folder}"\n root-hints: "${hints}"\n do-not-query-localhost: no\n module-config: iterator
      include: "${file}"
    forward-zone:\n name: "."\n forward-addr: 127.0.0.1@${upstream.address().port}\n`,
  );
  const domains = [...types.keys()].flatMap((index) => [
    `full${index}.blocked.example`,
    `empty${index}.blocked.example`,
  ]);
  // Unbound answers no-data for the names between a transparent zone and its data. We resolve them.
  const names = domains.flatMap((domain) => [`a.${domain}`, `host.in.${domain}`, `x.host.in.${domain}`, domain]);
  names.push('alone.example', 'a.alone.example', 'in.full0.blocked.example');
  const questions = names.flatMap((name) => ['A', 'AAAA', 'TXT'].map((type) => [name, type]));
  await compare(context, file, ['unbound', '-d', '-c', settings], port, questions);
});

test('what dig and kdig print of a signed transfer loads whole, and is refused when it is cut', async (context) => {
  const { box } = daemon;
  const certificate = { certFile: box.path('cert.pem'), keyFile: box.path('key.pem') };
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=primary.test'.split(' ');
  execFileSync('openssl', [...request, '-out', certificate.certFile, '-keyout', certificate.keyFile], {
    stdio: 'ignore',
  });
  const bind = await BindPrimary.prepare(box.path('bind'), { notifyPort: await freePort(), certificate });
  context.after(() => bind.stop());
  const rules = Array.from({ length: 3000 }, (_, index) => `n${index}.example CNAME ${index % 2 ? '.' : 'rpz-drop.'}`);
  await bind.publish(1, [...rules, 'note.example TXT "a; b"']);
  await bind.start();
  const expected = (await read(lines('$TTL 60', ...rules, 'note.example TXT "a; b"'), { type: 'rule-list' })).rules;
  for (const command of [['dig'], ['dig', '+multiline'], ['dig', '+onesoa'], ['kdig']]) {
    const args = [
      ...command.slice(1),
      '@127.0.0.1',
      '-p',
      String(bind.port),
      '-y',
      `hmac-sha256:hmac-sha256:${SECRET}`,
    ];
    const output = execFileSync(command[0], [...args, ZONE, 'AXFR']);
    assert.deepEqual((await read(output, { type: 'rule-list' })).rules, expected, command.join(' '));
    const half = output.subarray(0, output.indexOf('\nn2', output.length / 2) + 1);
    await assert.rejects(read(half, { tolerance: 'any' }), /cut short/);
  }
});

test('dnsmasq: blocks, addresses, exceptions and wildcards', async (context) => {
  const server = `127.0.0.1#${upstream.address().port}`;
  const file = daemon.box.write(
    'dnsmasq.conf',
    lines(
      'address=/blocked.example/',
      'server=/ok.blocked.example/#',
      'local=/again.ok.blocked.example/',
      `server=/corp.blocked.example/${server}`,
      ...['address=/page.example/192.0.2.1', 'address=/page.example/2001:db8::1', 'local=/page.example/'],
      'address=/null.example/#',
      'address=/*.below.example/',
      'address=/*end.example/',
    ),
  );
  const port = await freePort();
  const domains = [
    'blocked',
    'ok.blocked',
    'again.ok.blocked',
    'corp.blocked',
    'page',
    'null',
    'below',
    'end',
    'backend',
  ];
  const names = domains.flatMap((domain) => [`${domain}.example`, `a.${domain}.example`]);
  const flags = ['-k', '--no-resolv', '--no-hosts', '--pid-file=', '--bind-interfaces', '--listen-address=127.0.0.1'];
  const command = ['dnsmasq', ...flags, `--port=${port}`, `--server=${server}`, `--conf-file=${file}`];
  await compare(
    context,
    file,
    command,
    port,
    names.flatMap((name) => ['A', 'AAAA'].map((type) => [name, type])),
  );
});
