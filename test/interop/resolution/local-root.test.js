// A root zone whose ZONEMD comes from ldns, transferred from BIND or downloaded. The hints lead nowhere.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { after, before, test } from 'node:test';
import packet from 'dns-packet';
import { Sandbox } from '#test/cli.js';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { answersOf, ask } from '#test/dns.js';
import { insideNamespace } from '#test/namespace.js';
import { Hierarchy } from '#test/nsd.js';
import { startBind, startUnbound } from '#test/peers.js';

const [UNBOUND, BIND] = ['127.54.0.1', '127.54.0.2'];
const WITH_DO = { edns: { flags: packet.DNSSEC_OK } };

/** 1,450 delegations with glue of both families. Most are signed, and some share their servers. */
function realisticRoot(more) {
  const lines = ['. 86400 SOA a.root-servers.tld1. admin.test. 2026010100 1800 900 604800 86400', '$TTL 172800', more];
  const addServer = (zone, server, number) =>
    lines.push(
      `${zone} NS ${server}`,
      `${server} A 127.60.${number >> 8}.${number & 255}`,
      `${server} AAAA 2001:db8::${number.toString(16)}`,
    );
  for (const [index, letter] of [...'abcdefghijklm'].entries()) addServer('.', `${letter}.root-servers.tld1.`, index);
  for (let index = 1; index <= 1450; index++) {
    const zone = `${index % 10 === 0 ? 'xn--' : ''}tld${index}.`;
    for (const [at, letter] of [...'abcd'].entries()) addServer(zone, `${letter}.nic.${zone}`, 16 + 4 * index + at);
    if (index % 3 === 2) lines.push(`${zone} NS a.nic.tld1.`, `${zone} NS b.nic.tld2.`);
    if (index % 13 !== 0) lines.push(`${zone} 86400 DS ${index} 8 2 ${index.toString(16).padStart(64, 'a')}`);
  }
  return `${lines.join('\n')}\n`;
}

if (insideNamespace(import.meta.url)) {
  const box = new Sandbox();
  const run = (tool, ...args) => execFileSync(tool, args, { cwd: box.folder, encoding: 'utf8' }).trim();
  const newKeys = () => [['-k'], []].map((role) => run('ldns-keygen', '-a', 'ECDSAP256SHA256', ...role, '.'));
  const keys = newKeys();
  const digest = run('ldns-key2ds', '-n', '-2', `${keys[0]}.key`).split(/\s+/).slice(-4).join(' ');
  const running = [];
  let delegation;
  let daemon;
  let published = '';
  const web = createServer((_request, response) => response.end(published));

  /** It is refreshed every second. */
  function sign(serial, { expire = 3600, options = ['-z', '1:1', '-z', '1:2'], signers = keys } = {}) {
    const apex = `$TTL 300\n. SOA ns.root. admin.test. ${serial} 1 1 ${expire} 60\n. NS ns.root.\nns.root. A ${BIND}\n`;
    box.write('unsigned', `${apex}${delegation}mixed. NS NS.Test.\n`);
    run('ldns-signzone', '-o', '.', '-f', 'signed', ...options, 'unsigned', ...signers);
    return box.read('signed');
  }

  const resolver = () => daemon.tell('resolver.get', { name: 'world' });
  const stateIs = (status, serial) =>
    eventually(async () => {
      const state = (await resolver())['local-root-state'];
      return assert.deepEqual([state.status, state.serial], [status, serial], daemon.log) ?? true;
    });
  const useSources = (sources) => daemon.tell('resolver.update', { name: 'world', 'local-root': sources });
  const url = () => `http://127.0.0.1:${web.address().port}/root.zone`;
  /** A change of a resolver makes the daemon collect its errors at once. */
  const errorsMatch = (pattern) =>
    eventually(async () => {
      await daemon.tell('resolver.update', { name: 'world', 'max-client-ttl': String(1e6 + (Date.now() % 1e6)) });
      return assert.match(String((await resolver()).errors), pattern) ?? true;
    });

  before(async () => {
    execFileSync('ip', ['address', 'add', BIND, 'dev', 'lo']);
    const signed = { text: 'www A 192.0.2.1', signing: { algorithm: 'ECDSAP256SHA256' } };
    const hierarchy = await Hierarchy.start({ 'signed.test': signed }, { port: 53, signed: true });
    const ofTest = run('kdig', `@${hierarchy.rootAddress}`, '+short', 'test.', 'DS');
    delegation = `test. NS ns.test.\nns.test. A 127.53.0.2\ntest. DS ${ofTest}\n`;
    box.write('root.zone', sign(10));
    const statements = 'zone "." { type primary; file "root.zone"; allow-transfer { any; }; notify no; };';
    running.push(hierarchy, await startBind(box, { address: BIND, statements, options: 'recursion no;' }));
    running.push(await startUnbound(box, { address: UNBOUND, root: BIND, settings: `trust-anchor: ". DS ${digest}"` }));
    await once(web.listen(0, '127.0.0.1'), 'listening');
    daemon = await Daemon.start((port) =>
      basicConfiguration(port, {
        server: 'recursion-threads => 3',
        resolver: `trusted-keys => ((. ('DS ${digest}')))`,
      }),
    );
    running.push(daemon);
  });
  after(() => Promise.all([web.close(), ...running.map((each) => each.stop())]));

  test('a root from BIND gives the validated answers that Unbound gets by asking BIND', async () => {
    await useSources({ primaries: ['127.54.0.9', BIND] });
    await stateIs('in-use', '10');
    const summary = ({ rcode, flag_ad, answers }) => [rcode, flag_ad, answers.map(({ type }) => type).sort()];
    const questions =
      'www.signed.test A,nowhere A,a.b.zzz A,aaa A,test DS,mixed DS,. NS,. SOA,. DNSKEY,. TXT,root A,x.root A,ns.root A';
    for (const [name, type] of questions.split(',').map((text) => text.split(' '))) {
      const ours = await ask(daemon.port, name, type, WITH_DO);
      assert.deepEqual(
        summary(ours),
        summary(await ask(53, name, type, { ...WITH_DO, server: UNBOUND })),
        `${name} ${type}`,
      );
      assert.ok(ours.flag_ad, `${name} ${type}`);
    }
    assert.equal((await resolver()).errors, undefined);
  });

  test('a changed, unsigned, older or foreign zone never replaces the copy', async () => {
    published = sign(20);
    await useSources({ url: url() });
    await stateIs('in-use', '20');
    for (const [zone, expected] of [
      [sign(21).replace('127.53.0.2', '127.66.0.2'), /do not match its ZONEMD record; serial 20 stays in use/],
      [sign(21, { options: [] }), /has no ZONEMD record/],
      [sign(21).replace(/^.*\tRRSIG\tZONEMD.*$/m, ''), /ZONEMD has no signature/],
      [sign(21, { signers: newKeys() }), /none of its keys matches/],
      [sign(19), /serial 19 is older/],
      ['$INCLUDE unsigned', /not allowed/],
    ]) {
      published = zone;
      await errorsMatch(expected);
    }
    await daemon.tell('resolver.flush', { name: 'world' });
    assert.deepEqual(answersOf(await ask(daemon.port, 'www.signed.test')), ['192.0.2.1']);
    published = sign(22, { options: ['-z', '1:2'] });
    await stateIs('in-use', '22');
  });

  test('a zone with the size, keys and form of the real root is used, by transfer and by download', async (context) => {
    const signers = [['-k'], []].map((role) => run('ldns-keygen', '-a', 'RSASHA256', '-b', '2048', ...role, '.'));
    const anchor = run('ldns-key2ds', '-n', '-2', `${signers[0]}.key`).split(/\s+/).slice(-4).join(' ');
    box.write('unsigned', realisticRoot(delegation));
    run('ldns-signzone', '-o', '.', '-f', 'large.zone', '-z', '1:1', 'unsigned', ...signers);
    // BIND's form: relative names, and records that are spread over lines.
    run('named-compilezone', ...'-q -i none -s relative -o large.bind . large.zone'.split(' '));
    const address = '127.54.0.3';
    execFileSync('ip', ['address', 'add', address, 'dev', 'lo']);
    const statements = 'zone "." { type primary; file "large.zone"; allow-transfer { any; }; notify no; };';
    const bind = await startBind(box, { address, statements, options: 'recursion no; check-integrity no;' });
    context.after(() => bind.stop());
    const files = createServer((request, response) => response.end(box.read(request.url.slice(1))));
    await once(files.listen(0, '127.0.0.1'), 'listening');
    context.after(() => files.close());
    const at = (file) => ({ url: `http://127.0.0.1:${files.address().port}/${file}` });
    for (const [index, sources] of [{ primaries: [address] }, at('large.zone'), at('large.bind')].entries()) {
      const name = `large${index}`;
      const began = performance.now();
      await daemon.tell('resolver.add', {
        name,
        hints: ['.', [['ns.root', ['127.255.255.254']]]],
        'max-cache-size': '64M',
        'trusted-keys': [['.', [`DS ${anchor}`]]],
        'local-root': sources,
      });
      await eventually(async () => {
        const { errors, 'local-root-state': state } = await daemon.tell('resolver.get', { name });
        return assert.equal(state.status, 'in-use', errors) ?? true;
      });
      context.diagnostic(`in use after ${Math.round(performance.now() - began)} ms`);
      for (const [qname, qtype, rcode] of [
        ['www.signed.test', 'A', 'NOERROR'],
        ['xn--tld700', 'DS', 'NOERROR'],
        ['tld13', 'DS', 'NOERROR'],
        ['printer.tld700a', 'A', 'NXDOMAIN'],
        ['.', 'ZONEMD', 'NOERROR'],
      ]) {
        const response = await daemon.tell('server.query', { resolver: name, qname, qtype, flags: ['rd', 'ad'] });
        assert.deepEqual([response.rcode, response.flags.includes('ad')], [rcode, true], qname);
      }
    }
  });

  test('when the copy expires, the root servers are asked', async () => {
    published = sign(30, { expire: 3 });
    await useSources({ url: url() });
    await stateIs('in-use', '30');
    published = '';
    await stateIs('expired', '30');
    await errorsMatch(/the root servers are asked instead/);
    await daemon.tell('resolver.update', { name: 'world', hints: ['.', [['ns.root', [BIND]]]] });
    const { 'trace-messages': trace, rcode } = await daemon.tell('server.query', {
      qname: 'elsewhere',
      tracing: 'true',
    });
    assert.deepEqual([rcode, /response from 127\.54\.0\.2/.test(trace)], ['NXDOMAIN', true]);
  });
}
