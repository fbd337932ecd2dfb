import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Kind } from '#dist/engine/cache/entry.js';
import { applyTransaction } from '#dist/engine/client/client.js';
import { openScratch } from '#dist/engine/client/offline.js';
import { parseAddress } from '#dist/engine/dns/address.js';
import { typeNames } from '#dist/engine/dns/constants.js';
import { formatName } from '#dist/engine/dns/name.js';
import { parseRdata } from '#dist/engine/dns/rdata.js';
import { serverQuery } from '#dist/engine/query/inspect/fields.js';
import { buildPeer, buildRequest } from '#dist/engine/query/inspect/request.js';
import { Simulator } from '#dist/engine/query/simulation/simulator.js';
import { treatmentOf } from '#dist/engine/query/simulation/treatment.js';
import { decodeValue } from '#dist/engine/schema/type.js';
import { keyOfClass } from '#dist/engine/tools/impact/classes.js';
import { Explorer } from '#dist/engine/tools/impact/explorer.js';
import { findImpact } from '#dist/engine/tools/impact/impact.js';
import { findShadowed } from '#dist/engine/tools/impact/shadows.js';
import { tryChange } from '#dist/engine/tools/impact/stored-change.js';
import { randomChange, UNIVERSE } from '#test/random-sites.js';
import { Random } from '../../fuzz/support/random.js';

const RUNS = Number(process.env.PROPERTY_RUNS ?? 8);
const FIRST_SEED = Number(process.env.CACHESERVE_SEED ?? 3);
const RANDOM_QUERIES = 2500;

async function withChange([before, after], use) {
  const scratch = openScratch();
  const load = async (objects) => {
    const outcome = await applyTransaction(
      scratch,
      { replace: true },
      objects.map((put) => ({ put })),
    );
    assert.equal(outcome.kind, 'applied', JSON.stringify(outcome));
  };
  try {
    await load(before);
    await use(await tryChange(scratch, () => load(after)));
  } finally {
    await scratch.close();
  }
}

/** An internet in which names are aliases, have addresses or name servers, or fail, as `world` says. */
function internet({ aliases = {}, answers = {}, servers = {} }) {
  const record = (name, type, text) => {
    const code = typeNames.parse(type);
    return { name, type: code, ttl: 300, data: parseRdata(code, text) };
  };
  return (name, code) => {
    const [text, type] = [formatName(name), typeNames.format(code)];
    const origin = parseAddress(servers[text] ?? '203.0.113.9');
    if (aliases[text] && type !== 'NS')
      return { kind: Kind.cname, answer: [record(name, 'CNAME', aliases[text])], origin };
    const answer = answers[`${text} ${type}`];
    if (typeof answer === 'string') return { kind: Kind[answer], answer: [], origin };
    const records = (answer ?? []).flatMap((data) => {
      const family = data.includes(':') ? 6 : 4;
      if (type === 'NS') return record(name, type, data);
      if (type === 'HTTPS') return record(name, type, `1 . ipv${family}hint=${data}`);
      const own = family === 4 ? 'A' : 'AAAA';
      return type === own || type === 'ANY' ? record(name, own, data) : [];
    });
    return {
      kind: Kind.data,
      answer: records.length > 0 ? records : [{ name, type: 65280, ttl: 300, data: Buffer.from(name) }],
      origin,
    };
  };
}

/** Runs queries on both sides, with nothing of the analysis in between. */
class BruteForce {
  world = {};
  acted = new Set();

  constructor({ whole, change }) {
    const hooks = (side) => ({
      selector: (selector, compiled) => (query) => {
        if (selector.kind === 'ratelimiter') return Number(this.world.limited === true && !query.overStream);
        return selector.kind === 'response-size' && this.world.large ? 1 : compiled(query);
      },
      action: (compiled) => (query, policy) => {
        if (side === 1) this.acted.add(policy);
        return compiled(query, policy);
      },
    });
    this.sides = [0, 1].map((side) => new Simulator(whole, hooks(side)));
    this.sides[1].apply(change);
  }

  /** Takes the fields of `server.query`. */
  compare(fields, world) {
    const options = decodeValue(serverQuery, fields);
    const peer = buildPeer(options['client-address'], options['destination-address'], options.tcp);
    const time = options['start-time'] === undefined ? UNIVERSE.now : 1000 * options['start-time'];
    this.world = world ?? {};
    const query = { request: buildRequest(options), peer };
    let failed = false;
    const upstream = (name, type) => {
      const answer = internet(this.world)(name, type);
      failed ||= answer.kind === Kind.failure;
      return answer;
    };
    const [was, is] = this.sides.map((side) => treatmentOf(side.run(query, time, upstream)));
    const [before, after] = [was, is].map(({ outcome, policy }) =>
      outcome === 'failed' && policy === '' && failed ? 'resolved' : outcome,
    );
    const outcomes = { before, after, policy: is.policy || was.policy || null };
    return { differs: was.signature !== is.signature, key: keyOfClass(outcomes) };
  }
}

function* queriesOfUniverse(random) {
  const pick = (values) => values[random.below(values.length)];
  for (const qname of UNIVERSE.names)
    for (const client of UNIVERSE.clients)
      for (const qtype of UNIVERSE.types.slice(0, 3)) yield [{ qname, qtype, 'client-address': client }];
  for (let count = 0; count < RANDOM_QUERIES; count++) {
    const [qname, client, qtype, device] = [UNIVERSE.names, UNIVERSE.clients, UNIVERSE.types, UNIVERSE.devices].map(
      pick,
    );
    const fields = {
      qname,
      qtype,
      qclass: pick(UNIVERSE.classes),
      'client-address': `${client}#${pick(UNIVERSE.ports)}`,
      ...(!client.includes(':') && { 'destination-address': pick(UNIVERSE.destinations) }),
      ...(device && { 'device-id': device }),
      ...pick([{}, { 'edns-flags': [] }, { 'edns-flags': ['do'] }]),
      'start-time': String(pick(UNIVERSE.times) / 1000),
      flags: pick(UNIVERSE.flags),
      tcp: pick(['false', 'false', 'true']),
    };
    const target = pick(UNIVERSE.names);
    const answer = () =>
      pick([
        'nxdomain',
        'nxrrset',
        'failure',
        undefined,
        [pick(UNIVERSE.addresses)],
        [...new Set([0, 1].map(() => pick(UNIVERSE.addresses)))],
      ]);
    const answers = Object.fromEntries(
      [qname, target, 'a.z'].flatMap((name) => [qtype, 'A'].map((type) => [`${name} ${type}`, answer()])),
    );
    answers[`${pick(['a.z', 'b.z', qname])} NS`] = [pick(['a.z', target])];
    const aliases = target !== qname && random.below(2) === 0 ? { [qname]: target } : {};
    const world = {
      aliases,
      answers,
      servers: { [pick([qname, target])]: pick(UNIVERSE.addresses) },
      limited: random.below(4) === 0,
      large: random.below(4) === 0,
    };
    yield [fields, random.below(3) === 0 ? undefined : world];
  }
}

/** Reads back what an example says that it assumes. */
function worldOf({ conditions }) {
  const world = { aliases: {}, answers: {}, servers: {} };
  const results = { 'does not exist': 'nxdomain', 'has no records': 'nxrrset', 'fails to resolve': 'failure' };
  for (const condition of conditions) {
    let found;
    const is = (pattern) => {
      found = pattern.exec(condition);
      return found;
    };
    if (is(/^(\S+) is an alias of (\S+)$/)) world.aliases[found[1]] = found[2];
    else if (is(/^(\S+)\/(\S+) (?:has the address|has the name server) (.*)$/))
      world.answers[`${found[1]} ${found[2]}`] = found[3].split(' and ');
    else if (is(/^(\S+)\/(\S+) (does not exist|has no records|fails to resolve)/))
      world.answers[`${found[1]} ${found[2]}`] = results[found[3]];
    else if (is(/^the answer for (\S+) comes from (\S+)$/)) world.servers[found[1]] = found[2];
    else if (is(/over the limit/)) world.limited = true;
    else if (is(/^the response has/)) world.large = true;
    else assert.fail(condition);
  }
  return world;
}

test('on random pairs of configurations, no changed query is missed and every example is real', async () => {
  const seen = { classes: 0, conditional: 0, without: 0 };
  for (let seed = FIRST_SEED; seed < FIRST_SEED + RUNS; seed++) {
    await withChange(randomChange(seed), (change) => {
      const explorer = new Explorer(change, { now: UNIVERSE.now });
      const { classes, unexamined } = findImpact(explorer);
      const shadowed = findShadowed(explorer, 1);
      for (const note of unexamined) assert.match(note, /^some aliases, upstream answers/, `seed ${seed}`);
      const force = new BruteForce(change);
      for (const one of classes) {
        const { key, differs } = force.compare(one.example, one.conditions.length > 0 ? worldOf(one) : undefined);
        const place = `seed ${seed}: ${JSON.stringify(one)}`;
        assert.equal(key, keyOfClass(one), place);
        // The analysis also sees a change of TTL, extended error, order or servers, which leaves the outcome as it is.
        assert.ok(differs || one.before === one.after, place);
      }
      const found = new Set(classes.map(keyOfClass));
      for (const [fields, world] of queriesOfUniverse(new Random(seed))) {
        const { key, differs } = force.compare(fields, world);
        if (!differs || found.has(key) || (world && unexamined.length > 0)) continue;
        // A query that changes as it is needs no further class for each thing that upstream could say, or for class CH.
        const plain = [
          [fields, { ...world, answers: {} }],
          [fields],
          [{ ...fields, qclass: 'IN' }, world],
          [{ ...fields, qclass: 'IN' }],
        ].map((query) => force.compare(...query));
        assert.ok(
          plain.some((other) => other.differs && found.has(other.key)),
          `seed ${seed}: missed ${key}: ${JSON.stringify([fields, world])}`,
        );
      }
      for (const policy of shadowed.keys()) assert.ok(!force.acted.has(policy), `seed ${seed}: ${policy} does act`);
      seen.classes += classes.length;
      seen.conditional += classes.filter(({ conditional }) => conditional).length;
      seen.without += Number(classes.length === 0);
    });
  }
  for (const [what, count] of Object.entries(seen)) assert.ok(count > 0, `the sites gave no case of: ${what}`);
});

test('when the work bound is reached, the views that were left are named', async () => {
  const site = (action) => [
    { object: 'resolver', name: 'r', hints: ['.', [['root.z', ['127.0.0.1#9']]]] },
    { object: 'view', name: 'homes', resolver: 'r' },
    { object: 'view-selector', view: 'homes' },
    { object: 'policy', name: 'p', action },
    { object: 'binding', policy: 'p', view: 'homes', priority: '1' },
  ];
  await withChange([site('refuse'), site('drop')], (change) => {
    const notes = [1, 1000, 1e6].map((maxWork) => findImpact(new Explorer(change, { maxWork })).unexamined);
    assert.deepEqual(notes, [
      ['any view or policy: the work bound was reached'],
      ["some queries in view 'homes': the work bound was reached"],
      [],
    ]);
  });
});

test('the entries of a lone list, which are counted in bulk, give the classes that testing each one gives', async () => {
  const random = new Random(FIRST_SEED);
  const endings = ['com', 'net', 'corp', 'lab.corp', 'sharp', 'invalid', 'home.arpa', 'x', 'cor\\.p', 'a\\200'];
  const names = Array.from({ length: 300 }, (_, index) => `host${index}.${random.pick(endings)}`);
  const site = (action, lists) => [
    { object: 'resolver', name: 'r', preload: [['host1.lab.corp', 'A', '192.0.2.1']], 'preload-nxdomain': ['x'] },
    { object: 'view', name: 'v', resolver: 'r' },
    { object: 'view-selector', view: 'v' },
    ...lists.map((name) => ({ object: 'name-list', name })),
    ...names.map((name) => ({ object: 'name-node', list: 'full', name })),
    { object: 'policy', name: 'p', selector: ['or', lists.map((list) => ['qname', [list, 'subdomain']])], action },
    { object: 'binding', policy: 'p', view: 'v', priority: '1' },
  ];
  const found = [];
  for (const lists of [['full'], ['full', 'empty']]) {
    await withChange([site('stop', lists), site('refuse', lists)], (change) => {
      const { classes } = findImpact(new Explorer(change));
      found.push(classes.map(({ before, after, count, anyName }) => [before, after, count, anyName]).sort());
    });
  }
  assert.deepEqual(found[0], found[1]);
  assert.deepEqual(
    found[0].map(([before]) => before),
    ['preloaded', 'resolved'],
  );
  assert.equal(found[0][0][2] + found[0][1][2], names.length);
});
