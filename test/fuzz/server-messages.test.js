import assert from 'node:assert/strict';
import { createPrivateKey, createPublicKey } from 'node:crypto';
import { test } from 'node:test';
import { RecordType, typeNames } from '#dist/engine/dns/constants.js';
import { decodeMessage } from '#dist/engine/dns/message.js';
import { parseName } from '#dist/engine/dns/name.js';
import { Key, records, Zone } from '#test/authority.js';
import { World } from '#test/authority-network.js';
import { DEAD_HINTS } from '#test/daemon.js';
import { peerOf, QueryRig } from '#test/query-rig.js';
import { campaign } from './support/campaign.js';
import { encodeMessage, mutateMessage, mutateRecord, OPT } from './support/dns.js';
import { mutateBytes } from './support/mutate.js';
import { QueryThread } from './support/query-thread.js';
import { RECORDS } from './support/site.js';

const ED25519_PREFIX = Buffer.from('302e020100300506032b657004220420', 'hex');
const der = Buffer.concat([ED25519_PREFIX, Buffer.alloc(32, 7)]);
const privateKey = createPrivateKey({ key: der, format: 'der', type: 'pkcs8' });
const KEY = new Key(257, { privateKey, publicKey: createPublicKey(privateKey) });
const EPOCH = Date.UTC(2030, 0, 7);
const SIGNED = { keys: [KEY], validity: [EPOCH / 1000 - 3600, EPOCH / 1000 + 2 ** 30] };

/** The servers of `rogue` zones sign what they have damaged, so that it gets past the check of signatures. */
const ZONES = {
  plain: {},
  nsec: SIGNED,
  nsec3: { ...SIGNED, nsec3: { iterations: 1 } },
  rogue: SIGNED,
  rogue3: { ...SIGNED, nsec3: { optOut: true } },
};
const QUESTIONS = [
  ...['www A', 'www AAAA', 'www MX', 'www TXT', 'www HTTPS', 'www NAPTR', 'www SRV', 'www PTR', 'www ANY', 'www DS'],
  ...[
    'alias A',
    'alias MX',
    'missing A',
    'a.b.missing A',
    'x.wild A',
    'x.wild MX',
    'wild A',
    'www.moved A',
    'www.sub A',
  ],
];
const POISON = records('victim.test A 203.0.113.66\ntest NS ns.plain.test\nns.test A 203.0.113.66');
const EDNS = { name: '\0', type: OPT, recordClass: 1232, ttl: 0x8000, data: Buffer.alloc(0) };
const ANSWER_TTL = 300;
const STREAM = peerOf({ protocol: 'tcp' });

function zoneText(origin, address) {
  const ordinary = RECORDS.filter(([type]) => !/SOA|DS|DNSKEY|RRSIG|NSEC|TYPE|CAA|URI/.test(type));
  return `${origin} NS ns.${origin}\nns.${origin} A ${address}\nalias.${origin} CNAME www.${origin}
    *.wild.${origin} A 192.0.2.7\nmoved.${origin} DNAME ${origin}\nsub.${origin} NS ns.test
    ${ordinary.map(([type, data]) => `www.${origin} ${type} ${data}`).join('\n')}`;
}

/** A hierarchy whose servers damage their replies while `random` is set. */
class Internet {
  donors = [...POISON];
  replies = new Map();
  world = new World(`trusted-keys => ((. ('${KEY.text}'))) ignore-first-referral => false`);

  constructor() {
    this.world.epoch = EPOCH;
    let delegations = '';
    for (const [index, [label, options]] of Object.entries(ZONES).entries()) {
      const [origin, address] = [`${label}.test`, `192.0.2.${10 + index}`];
      delegations += `${origin} 86400 NS ns.${origin}\nns.${origin} 86400 A ${address}\n`;
      if (options.keys) delegations += `${origin} 86400 DS ${KEY.digest(origin)}\n`;
      this.serve(address, new Zone(origin, zoneText(origin, address), options), label.startsWith('rogue'));
    }
    const top = 'test 86400 NS ns.test\nns.test 86400 A 192.0.2.2\n';
    const root = `. 86400 NS a.root\na.root 86400 A 192.0.2.1\n${top}test 86400 DS ${KEY.digest('test')}`;
    this.serve('192.0.2.1', new Zone('.', root, SIGNED));
    const children = Object.keys(ZONES).map(
      (label) => new Zone(`sub.${label}.test`, `www.sub.${label}.test A 192.0.2.8`),
    );
    this.serve('192.0.2.2', new Zone('test', top + delegations, SIGNED)).zones.push(...children);
  }

  serve(address, zone, signsDamage) {
    const authority = this.world.serve(address, zone);
    this.donors.push(...zone.records);
    authority.script = (query, usual) => {
      authority.queries.length = 0;
      const key = `${address} ${query.text} ${query.dnssecOk}`;
      if (this.replies.size > 5000) this.replies.clear();
      if (!this.replies.has(key)) this.replies.set(key, usual());
      const { aa, rcode = 0, answer = [], authority: proof = [], additional = [] } = this.replies.get(key);
      const questions = [{ name: query.sentName, type: query.type }];
      const sections = [answer, proof, query.udpSize > 0 ? [...additional, EDNS] : additional];
      const message = { id: query.id, flags: 0x8000 | (aa ? 0x400 : 0) | rcode, questions, sections };
      const isInfrastructure = address.length < 10 || query.type === RecordType.DNSKEY;
      if (!this.random || (isInfrastructure && !this.random.oneIn(8))) return encodeMessage(message);
      const bytes = this.damage(message, signsDamage && zone);
      this.round.count(decodeMessage(bytes) ? 'decoded' : 'malformed');
      return bytes;
    };
    return authority;
  }

  damage(message, signer) {
    const { random, donors } = this;
    if (random.oneIn(4)) return mutateBytes(random, encodeMessage(message), 2);
    if (!signer) return encodeMessage(mutateMessage(random, message, random.oneIn(8) ? POISON : donors));
    const section = message.sections[0].length > 0 && !random.oneIn(4) ? 0 : 1;
    const list = message.sections[section];
    const at = 2 * random.below(list.length / 2);
    if (list[at + 1]?.type !== RecordType.RRSIG) return encodeMessage(mutateMessage(random, message, donors));
    const record = mutateRecord(random, list[at], donors);
    const signed = list.toSpliced(at, 2, record, ...signer.sign([record]));
    return encodeMessage({ ...message, sections: message.sections.with(section, signed) });
  }

  /** Forgets the cache, and which servers failed. */
  async reset() {
    this.world.command('flush');
    await this.world.pass(3600);
    this.world.events.length = this.world.exchanges.length = 0;
    assert.equal(
      this.world.logs
        .splice(0)
        .filter((line) => /Error|\n\s+at /.test(line))
        .join('\n'),
      '',
    );
  }
}

function requestFor(name, type) {
  const questions = [{ name: parseName(name), type: typeNames.parse(type) }];
  return encodeMessage({ id: 1, flags: 0x100, questions, sections: [[], [], [EDNS]] });
}

const gistOf = ({ kind, data }) => `${kind} ${data.join().toLowerCase()}`;

test('DNS messages from servers', async (context) => {
  const internet = new Internet();
  const { world } = internet;
  const rig = await QueryRig.start(context, `resolver.update name=world ${DEAD_HINTS}`);
  const thread = new QueryThread(rig, (lookup, done) => queueMicrotask(() => world.recursor.lookup(lookup, done)));
  const questionsOf = (label) => QUESTIONS.map((question) => question.replace(' ', `.${label}.test `).split(' '));

  const truth = new Map();
  for (const question of ['nsec', 'nsec3'].flatMap(questionsOf)) {
    const answer = await world.ask(...question);
    assert.notEqual(answer.kind, 'failure', String(question));
    if (answer.security === 'secure' && question[1] !== 'ANY') truth.set(String(question), gistOf(answer));
  }
  assert.ok(truth.size > QUESTIONS.length, 'the undamaged zones must validate');

  await campaign(context, { shares: { decoded: 0.5, malformed: 0.1 } }, async (random, round) => {
    await internet.reset();
    Object.assign(internet, { random, round });
    const label = random.oneIn(2) ? 'plain' : random.pick(Object.keys(ZONES));
    const questions = questionsOf(label);
    round.input = label;
    // Later passes find the delegations and keys cached, so that most of the work goes into damaged replies.
    for (let pass = 0; pass < 12; pass++) {
      rig.time = world.seconds * 1000;
      const exchanges = questions.map((question) => thread.send(requestFor(...question), STREAM));
      await world.network.run(world.network.time + 120_000, () => exchanges.every(({ done }) => done));
      for (const exchange of exchanges) thread.check(exchange);
      for (const [name, type] of questions) {
        const length = world.sources.get('world').read(world.question(name, type), world.seconds, world.entry, 0);
        if (length <= 0) continue;
        const cached = world.describe(name, world.entry.subarray(0, length));
        const expected = truth.get(`${name},${type}`);
        if (expected && cached.kind !== 'failure' && cached.security !== 'bogus') {
          assert.equal(gistOf(cached), expected, `${name} ${type} was forged (${cached.security})`);
        }
      }
      await world.pass(ANSWER_TTL);
    }
    const victim = world.sources.get('world').read(world.question('victim.test', 'A'), world.seconds, world.entry, 0);
    assert.ok(victim <= 0 || world.describe('victim.test', world.entry).data.length === 0, 'the cache was poisoned');
  });
});
