import assert from 'node:assert/strict';
import { test } from 'node:test';
import { rcodeNames } from '#dist/engine/dns/constants.js';
import { parseName } from '#dist/engine/dns/name.js';
import { records } from '#test/authority.js';
import { load } from '#test/configuration.js';
import { Rig as Monitor } from '#test/monitor.js';
import { peerOf, QueryRig } from '#test/query-rig.js';
import { campaign } from './support/campaign.js';
import { encodeMessage, mutateMessage, mutateName, OPT } from './support/dns.js';
import { mutateBytes } from './support/mutate.js';
import { QueryThread } from './support/query-thread.js';
import { RECORDS, SITE } from './support/site.js';

const NAMES = [
  ...['www', 'big', 'alias', 'loop', 'four', 'missing'].map((label) => `${label}.example.test`),
  ...['local.test', 'x.void.test', 'x.ads.test', 'game.test', 'www.walled.test', 'x.renamed.test', '.'],
  ...['version.bind', 'id.server', `1.0.2.0.0.0.0.c.${'0.'.repeat(16)}b.9.f.f.4.6.0.0.ip6.arpa`],
].map(parseName);
const TYPES = [1, 1, 1, 28, 28, 12, 15, 16, 65, 255];
const DONORS = records(RECORDS.map(([type, data]) => `www.example.test ${type} ${data}`).join('\n'));
/** Subnets of each family, NSID, a cookie, keepalive, padding and two device ids. */
const OPTIONS = [
  ...['0008000700011800c00002', '0008000a0002300020010db80001', '0008000400000000', '00030000'],
  ...['000a00080102030405060708', '000b0000', '000c0003000000', 'fe3100067461626c6574', 'fe31000570686f6e65'],
].map((hex) => Buffer.from(hex, 'hex'));
const PEERS = ['192.0.2.10', '10.1.2.3', '10.2.0.1', '2001:db8::7'].flatMap((client) =>
  ['udp', 'udp', 'tcp', 'tls'].map((protocol) => peerOf({ client, protocol })),
);
const RECORDED_AT_ONCE = 2000;

function someRequest(random) {
  const name = random.oneIn(4) ? mutateName(random, random.pick(NAMES), DONORS) : random.pick(NAMES);
  const question = { name, type: random.pick(TYPES), recordClass: random.oneIn(16) ? 3 : 1 };
  const edns = {
    ...{ name: '\0', type: OPT, recordClass: random.pick([0, 512, 1232, 65535]), ttl: random.pick([0, 0x8000]) },
    data: Buffer.concat(random.several(3, () => random.pick(OPTIONS))),
  };
  const sections = [[], [], random.oneIn(4) ? [] : [edns]];
  const valid = {
    id: random.below(65536),
    flags: random.pick([0x100, 0x120, 0x110, 0]),
    questions: [question],
    sections,
  };
  if (random.oneIn(3)) return mutateBytes(random, encodeMessage(valid));
  const bytes = encodeMessage(mutateMessage(random, valid, [edns, ...DONORS]));
  return random.oneIn(8) ? mutateBytes(random, bytes) : bytes;
}

async function startRig(context) {
  const rig = await QueryRig.start(context);
  await load(rig.target, SITE);
  for (const [type, data] of RECORDS) rig.script(`www.example.test ${type}`, data);
  const many = Array.from({ length: 70 }, (_, index) => `192.0.2.${2 * index}`);
  rig.script('big.example.test A', many).script('big.example.test AAAA');
  rig.script('four.example.test A', '192.0.2.4').script('four.example.test AAAA');
  rig.script('alias.example.test *', 'www.example.test').script('loop.example.test *', 'loop.example.test');
  rig.held = [];
  return rig;
}

test('DNS messages from clients', async (context) => {
  const rig = await startRig(context);
  const monitor = await new Monitor().configure({ store: { duration: 60, maxSize: 2 ** 24 }, answers: 'querystore' });
  context.after(() => monitor.close());
  const thread = new QueryThread(rig, (lookup, done) => rig.lookUp(lookup, done), monitor.tap);

  // Reads the newest records back, which decodes their names and answers.
  const readRecords = async () => {
    const rows = await monitor.replay({ from: rig.time - RECORDED_AT_ONCE / 20 });
    assert.ok(rows.length > 0, 'nothing was recorded');
    assert.deepEqual(monitor.logs, []);
    monitor.now = rig.time;
    rig.events.length = rig.observed.length = rig.lookups.length = 0;
  };

  let sent = 0;
  await campaign(context, { shares: { NOERROR: 0.1, NXDOMAIN: 0.05, FORMERR: 0.1 } }, (random, round) => {
    round.input = someRequest(random);
    rig.time++;
    const exchange = thread.send(round.input, random.pick(PEERS));
    while (rig.held.length > 0) rig.held.shift()();
    const rcode = thread.check(exchange);
    round.count(rcode === undefined ? 'dropped' : rcodeNames.format(rcode));
    return ++sent % RECORDED_AT_ONCE === 0 ? readRecords() : undefined;
  });
});
