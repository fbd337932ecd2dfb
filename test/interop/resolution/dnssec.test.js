// Zones signed by ldnsutils and served by NSD must get the same rcode, answer and AD flag from us as from Unbound.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import packet from 'dns-packet';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { ask, askOverTcp } from '#test/dns.js';
import { insideNamespace } from '#test/namespace.js';
import { Hierarchy } from '#test/nsd.js';

const UNBOUND_PORT = 5353;
const EXTENDED_ERROR_OPTION = 15;
const WITH_DO = { edns: { flags: packet.DNSSEC_OK } };

const TEXT = `www A 192.0.2.1
www MX 10 MiXed.Case.test.
www MX 20 b.test.
a.empty A 192.0.2.2
*.wild A 192.0.2.3
*.wildalias CNAME www
alias CNAME www
dangling CNAME gone
outward CNAME www.unsigned.test.
inward CNAME www.ed25519-nsec.test.
old DNAME ed25519-nsec.test.
child NS ns.unsigned.test.`;

const QUESTIONS = [
  ...['www A', 'www MX', 'www TXT', 'gone A', 'x.y.gone A', 'empty A', 'x.wild A', 'x.y.wild MX', 'x.wildalias A'],
  ...['alias A', 'alias CNAME', 'dangling A', 'outward A', 'inward A', 'www.old A', 'child DS', '@ DS', '@ DNSKEY'],
];

const ALGORITHMS = [
  ...['RSASHA1', 'RSASHA1-NSEC3-SHA1', 'RSASHA256', 'RSASHA512'],
  ...['ECDSAP256SHA256', 'ECDSAP384SHA384', 'ED25519', 'ED448'],
];
const DENIALS = { nsec: [], nsec3: ['-n', '-t', '3', '-s', 'beef'] };

function signed(options = [], rest = {}, algorithm = 'ECDSAP256SHA256') {
  return { text: TEXT, signing: { algorithm, options }, ...rest };
}

const changed = (pattern, replacement, algorithm) =>
  signed([], { tamper: (text) => text.replace(pattern, replacement) }, algorithm);

/** By zone: how it is made, what `www A` must give, and with which extended error. */
const CASES = {
  unsigned: [TEXT, 'NOERROR'],
  island: [signed([], { delegated: () => '' }), 'NOERROR'],
  'opt-out': [signed(['-n', '-t', '0', '-p']), 'NOERROR AD'],
  'unknown-algorithm': [signed([], { delegated: (line) => line.replace(' 13 2 ', ' 200 2 ') }), 'NOERROR', 1],
  'unknown-digest': [signed([], { delegated: (line) => line.replace(' 13 2 ', ' 13 200 ') }), 'NOERROR', 2],
  expired: [signed(['-i', '20200101', '-e', '20200201']), 'SERVFAIL', 7],
  early: [signed(['-i', String(Math.floor(Date.now() / 1000) + 9e5)]), 'SERVFAIL', 8],
  'wrong-ds': [signed([], { delegated: (line) => line.replace(/\w{8}\s*$/, '00000000\n') }), 'SERVFAIL', 9],
  stripped: [changed(/^www\..*\tRRSIG\t(A|MX) .*$/gm, ''), 'SERVFAIL', 10],
  'bad-nsec': [changed(/(\tNSEC\t\S+) /g, '$1 LOC '), 'NOERROR AD'],
};
for (const algorithm of ALGORITHMS) {
  const name = algorithm.toLowerCase();
  CASES[`${name}-changed`] = [changed('192.0.2.1\n', '192.0.2.66\n', algorithm), 'SERVFAIL', 6];
  for (const [denial, options] of Object.entries(DENIALS)) {
    // Algorithm 5 predates NSEC3.
    if (algorithm !== 'RSASHA1' || denial === 'nsec')
      CASES[`${name}-${denial}`] = [signed(options, {}, algorithm), 'NOERROR AD'];
  }
}

function startUnbound({ folder, rootAddress, rootDigest }) {
  writeFileSync(join(folder, 'hints'), `. 3600 IN NS ns.root.\nns.root. 3600 IN A ${rootAddress}\n`);
  const settings = `server:
    interface: 127.0.0.1@${UNBOUND_PORT}
    directory: "${folder}"
    chroot: ""
    username: ""
    pidfile: ""
    use-syslog: no
    do-ip6: no
    root-hints: hints
    do-not-query-localhost: no
    local-zone: "test." nodefault
    aggressive-nsec: no
    trust-anchor: ". DS ${rootDigest}"`;
  writeFileSync(join(folder, 'unbound.conf'), `${settings}\n`);
  return spawn('unbound', ['-d', '-c', join(folder, 'unbound.conf')], { stdio: 'ignore' });
}

async function askInFull(...question) {
  const response = await ask(...question);
  return response.flag_tc ? askOverTcp(...question) : response;
}

const statusOf = ({ rcode, flag_ad }) => rcode + (flag_ad ? ' AD' : '');

function summaryOf(response) {
  const records = response.answers.map(({ name, type, data }) => JSON.stringify([name, type, data]).toLowerCase());
  return [statusOf(response), ...records.sort()];
}

if (insideNamespace(import.meta.url)) {
  let hierarchy;
  let unbound;
  const daemons = {};

  before(async () => {
    const zones = Object.entries(CASES).map(([name, [zone]]) => [`${name}.test`, zone]);
    hierarchy = await Hierarchy.start(Object.fromEntries(zones), { signed: true, port: 53 });
    unbound = startUnbound(hierarchy);
    const { hints, rootDigest } = hierarchy;
    const start = (resolver) => Daemon.start((port) => basicConfiguration(port, { hints, resolver }));
    daemons.iterating = await start(`managed-keys => ((. ('DS ${rootDigest}')))`);
    const anchor = `trusted-keys => ((. ('DS ${rootDigest}')))`;
    daemons['behind Unbound'] = await start(`${anchor} forward => ((. only (127.0.0.1#${UNBOUND_PORT})))`);
    daemons['behind itself'] = await start(`${anchor} forward => ((. only (127.0.0.1#${daemons.iterating.port})))`);
    await eventually(() => ask(UNBOUND_PORT, 'test', 'SOA', { wait: 500 }));
  });

  after(async () => {
    await Promise.all(Object.values(daemons).map((daemon) => daemon.stop()));
    if (unbound?.kill()) await once(unbound, 'exit');
    await hierarchy?.stop();
  });

  for (const [zone, [, status, extendedError]] of Object.entries(CASES)) {
    test(`${zone}: ${status}, and all else as from Unbound`, async () => {
      const response = await ask(daemons.iterating.port, `www.${zone}.test`, 'A', WITH_DO);
      const option = response.additionals[0].options.find(({ code }) => code === EXTENDED_ERROR_OPTION);
      assert.deepEqual([statusOf(response), option?.data.readUInt16BE()], [status, extendedError]);
      // Debian builds Unbound on a library without Ed448, so there those zones are insecure.
      const reference = zone.startsWith('ed448') ? zone.replace('ed448', 'ed25519') : zone;
      for (const question of QUESTIONS) {
        const askAt = (port, label) => {
          const [name, type] = question.split(' ');
          return askInFull(port, `${name}.${label}.test`.replace('@.', ''), type, WITH_DO);
        };
        const [, ...expected] = summaryOf(await askAt(UNBOUND_PORT, zone));
        const expectedStatus = statusOf(await askAt(UNBOUND_PORT, reference));
        for (const [role, { port }] of Object.entries(daemons)) {
          const [own, ...records] = summaryOf(await askAt(port, zone));
          assert.equal(own, expectedStatus, `${question}, ${role}`);
          if (own !== 'SERVFAIL') assert.deepEqual(records, expected, `${question}, ${role}`);
        }
      }
    });
  }

  test('AD, CD and DO act as in Unbound', async () => {
    const { AUTHENTIC_DATA, CHECKING_DISABLED, RECURSION_DESIRED } = packet;
    for (const name of ['www.ed25519-nsec.test', 'gone.ed25519-nsec3.test', 'www.ed25519-changed.test']) {
      for (const flag of [0, AUTHENTIC_DATA, CHECKING_DISABLED]) {
        for (const options of [{}, WITH_DO]) {
          const [ours, theirs] = await Promise.all(
            [daemons.iterating.port, UNBOUND_PORT].map((port) =>
              ask(port, name, 'A', { ...options, flags: RECURSION_DESIRED | flag }),
            ),
          );
          assert.deepEqual(summaryOf(ours), summaryOf(theirs), `${name}, flag ${flag}, ${JSON.stringify(options)}`);
        }
      }
    }
  });

  test('the state of managed keys survives kill -9', async () => {
    const daemon = daemons.iterating;
    const stateOf = async () => (await daemon.tell('resolver.get', { name: 'world' }))['managed-keys-state'][0][1];
    const earlier = await stateOf();
    assert.deepEqual([earlier['has-validated'], earlier.keys.map(({ state }) => state)], ['true', ['valid']]);
    await daemon.stop('SIGKILL');
    await daemon.start();
    assert.deepEqual((await stateOf()).keys, earlier.keys);
    assert.equal(statusOf(await ask(daemon.port, 'www.ed448-nsec.test', 'A', WITH_DO)), 'NOERROR AD');
  });

  test("the demo configuration validates, given this root's address and key", async () => {
    const demo = readFileSync(new URL('../../../examples/demo.conf', import.meta.url), 'utf8');
    const local = demo.replace('(("." ()))', `(("." ('DS ${hierarchy.rootDigest}'))) ${hierarchy.hints}`);
    assert.notEqual(local, demo);
    daemons.demo = await Daemon.start((port) => local.replace('5300', port));
    const statusAt = async (name) => statusOf(await ask(daemons.demo.port, name, 'A', WITH_DO));
    assert.deepEqual(
      [await statusAt('www.rsasha256-nsec.test'), await statusAt('www.expired.test')],
      ['NOERROR AD', 'SERVFAIL'],
    );
  });
}
