// Authoritative servers whose responses break the rules in small ways, on real sockets. Each case says what a client
// must get. Unbound is asked too, and the test notes where it does otherwise.
import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { RecordType } from '#dist/engine/dns/constants.js';
import { Key, records, Zone } from '#test/authority.js';
import { Sandbox } from '#test/cli.js';
import { basicConfiguration, Daemon } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { insideNamespace } from '#test/namespace.js';
import { startUnbound } from '#test/peers.js';
import { ScriptedInternet, WWW } from '#test/scripted-internet.js';

const UNBOUND = '127.54.0.1';
const [FORMERR, SERVFAIL, NXDOMAIN, NOTIMP, REFUSED] = [1, 2, 3, 4, 5];
const [ADDRESS, NO_DATA] = [`NOERROR ${WWW}`, 'NOERROR '];
const ELSEWHERE = 'www.good.test';

/** A response of twelve bytes, which does not repeat the question. */
const headerOnly = ({ id }, flags) =>
  Buffer.from([id >> 8, id & 0xff, 0x80 | (flags >> 8), flags & 0xff, ...Array(8).fill(0)]);
const isFor = ({ text }, label) => text.startsWith(`${label}.`);
const scripted = (script) => ({ script });
/** Changes the bytes of each response. */
const rewritten = (change) => ({
  prepare([server]) {
    const respond = server.respond.bind(server);
    server.respond = (...query) => respond(...query).map(({ packet, delay }) => ({ packet: change(packet), delay }));
  },
});
const withoutOpt = (packet) => packet.subarray(0, -11);
const replaceInChild = (server, type, text) => {
  const [zone] = server.zones;
  zone.records = [
    ...zone.records.filter((record) => record.type !== type || record.name.startsWith('\x01*')),
    ...records(text),
  ];
};

/**
 * Each gets its zone's name. It gives `script` for the first server, or `prepare(servers, internet)`, and options for
 * `host`. Two names are asked in turn: `www` and `mail`, unless `names` says otherwise.
 */
const CASES = {
  'answers EDNS with a FORMERR that lacks the question': () =>
    scripted((query, usual) => (query.udpSize > 0 ? headerOnly(query, FORMERR) : usual())),
  'answers EDNS with NOTIMP': () =>
    scripted(({ udpSize }, usual) => (udpSize > 0 ? { rcode: NOTIMP, edns: false } : usual())),
  'answers EDNS with a FORMERR that echoes the OPT record': () =>
    scripted(({ udpSize }, usual) => (udpSize > 0 ? { rcode: FORMERR } : usual())),
  'leaves out the OPT record': () => scripted((_query, usual) => ({ ...usual(), edns: false })),
  'counts an OPT record that it leaves out': () => rewritten(withoutOpt),
  'pads its responses with zeros': () => rewritten((packet) => Buffer.concat([packet, Buffer.alloc(20)])),
  'truncates to a bare header': () =>
    scripted((query, usual) => (query.overStream ? usual() : headerOnly(query, 0x200))),
  'truncates everything and has no TCP, beside one that works': () => ({
    count: 2,
    prepare([server]) {
      server.script = () => ({ aa: true, tc: true });
      server.tcp.close();
    },
  }),
  'refuses without the question, beside one that works': () => ({
    count: 2,
    script: (query) => headerOnly(query, REFUSED),
  }),
  'refers to the root, beside one that works': () => ({ count: 2, script: () => ({ authority: '. NS a.root' }) }),
  'gives empty responses without AA, beside one that works': () => ({ count: 2, script: () => ({}) }),
  'answers from a cache, without AA': () => scripted((_query, usual) => ({ ...usual(), aa: false, ra: true })),
  'sends each response twice': () => scripted((_query, usual) => [usual(), usual()]),
  'repeats a record with another TTL': () =>
    scripted(({ text }) => ({
      aa: true,
      answer: [30, 60].map((ttl) => text.replace(/ .*/, ` ${ttl} A ${WWW}`)).join('\n'),
    })),
  'gives a TTL with the top bit set': () =>
    scripted((_query, usual) => ({
      aa: true,
      answer: usual().answer?.map((record) => ({ ...record, ttl: 2 ** 32 - 1 })),
    })),
  'adds an address record without data': (zone) =>
    scripted((_query, usual) => ({
      ...usual(),
      additional: [{ ...records(`x.${zone} A 192.0.2.1`)[0], data: Buffer.alloc(0) }],
    })),
  'claims the servers of its parent in every answer': () =>
    scripted((_query, usual) => ({
      ...usual(),
      authority: 'test NS ns.gone.test',
      additional: 'ns.gone.test A 127.53.2.1',
    })),
  'answers AAAA with an A record': () => ({
    type: 'AAAA',
    expected: NO_DATA,
    script: ({ text }) => ({ aa: true, answer: text.replace(/ .*/, ` A ${WWW}`) }),
  }),
  "gives no data with its parent's SOA": () => ({
    type: 'AAAA',
    expected: NO_DATA,
    script: ({ type }, usual) => (type === RecordType.A ? usual() : { aa: true, authority: 'test SOA a b 1 1 1 1 60' }),
  }),
  'gives no data without an SOA': () => ({
    type: 'AAAA',
    expected: NO_DATA,
    script: ({ type }, usual) => (type === RecordType.A ? usual() : { aa: true }),
  }),
  'gives NXDOMAIN without an SOA or AA': () => ({ expected: 'NXDOMAIN ', script: () => ({ rcode: NXDOMAIN }) }),
  ...Object.fromEntries(
    Object.entries({ NXDOMAIN, SERVFAIL, REFUSED }).map(([name, rcode]) => [
      `gives ${name} for a name that only has names below it`,
      () => ({
        names: ['www.eu', 'mail.eu'],
        script: (query, usual) => (isFor(query, 'eu') ? { aa: true, rcode } : usual()),
      }),
    ]),
  ),
  'gives NXDOMAIN with an alias that leaves its zone': () =>
    scripted(({ text }) => ({ aa: true, rcode: NXDOMAIN, answer: text.replace(/ .*/, ` CNAME ${ELSEWHERE}`) })),
  'gives a false address for the target of an alias': () =>
    scripted(({ text }) => ({
      aa: true,
      answer: `${text.replace(/ .*/, ` CNAME ${ELSEWHERE}`)}\n${ELSEWHERE} A 203.0.113.66`,
    })),
  'gives a chain of aliases backwards': (zone) =>
    scripted((query, usual) =>
      isFor(query, 'end')
        ? usual()
        : { aa: true, answer: `end.${zone} A ${WWW}\n${query.text.replace(/ .*/, ` CNAME end.${zone}`)}` },
    ),
  'gives two aliases for one name': () =>
    scripted(({ text }) => ({
      aa: true,
      answer: ['a', 'b'].map((label) => text.replace(/ .*/, ` CNAME ${label}.good.test`)).join('\n'),
    })),
  'has an alias at its apex': (zone) => ({ text: `${zone} CNAME ${ELSEWHERE}`, names: ['', 'www', 'mail'] }),
  'names servers that do not exist as its own': (zone) => ({
    names: ['www', ' NS', 'mail'],
    prepare: ([server]) => replaceInChild(server, RecordType.NS, `${zone} NS ns.nowhere.test`),
  }),
  'gives itself an address that is dead': (zone) => ({
    names: ['www', 'ns0 A', 'mail'],
    prepare: ([server]) => replaceInChild(server, RecordType.A, `ns0.${zone} A 127.53.2.2`),
  }),
  'denies its own name': () => ({
    names: ['www', 'ns0 A', 'mail'],
    script: (query, usual) => (isFor(query, 'ns0') ? { aa: true, rcode: NXDOMAIN } : usual()),
  }),
  'delegates with a TTL of 0': (zone) =>
    child(zone, (address) => `sub.${zone} 0 NS ns.sub.${zone}\nns.sub.${zone} 0 A ${address}`),
  'delegates to an alias': (zone) =>
    child(
      zone,
      (address) => `sub.${zone} NS alias.${zone}\nalias.${zone} CNAME real.${zone}\nreal.${zone} A ${address}`,
    ),
  'delegates to an address written as a name, and to a good server': (zone) =>
    child(zone, (address) => `sub.${zone} NS 192.0.2.1\nsub.${zone} NS real.${zone}\nreal.${zone} A ${address}`),
  'delegates to an unreachable IPv6 address, and to a good server without glue': (zone) => ({
    ...child(
      zone,
      (address) =>
        `sub.${zone} NS six.${zone}\nsix.${zone} AAAA 2001:db8::1\nsub.${zone} NS real.${zone}\nreal.${zone} A ${address}`,
    ),
    script: (_query, usual) => ({
      ...usual(),
      additional: usual().additional?.filter(({ type }) => type === RecordType.AAAA),
    }),
  }),
  'sets AA on its referrals': (zone) => ({ ...child(zone), script: (_query, usual) => ({ ...usual(), aa: true }) }),
  'is signed, but lacks the signatures, beside one that has them': () => ({
    count: 2,
    keys: [new Key()],
    script: (query, _usual, server) => server.usual({ ...query, dnssecOk: false }),
  }),
  'is signed with signatures that have expired, beside one that is up to date': () => ({
    count: 2,
    keys: [new Key()],
    prepare: ([server]) => Object.assign(server.zones[0], { validity: [1_600_000_000, 1_700_000_000] }),
  }),
  'is signed, and drops DS queries, beside one that answers them': (zone) => ({
    ...child(zone),
    count: 2,
    keys: [new Key()],
    script: ({ type }, usual) => (type === RecordType.DS ? undefined : usual()),
  }),
};

/** A subzone `sub` with a good server. `delegation(address)` gives the parent's records for it. */
function child(zone, delegation = (address) => `sub.${zone} NS ns.sub.${zone}\nns.sub.${zone} A ${address}`) {
  return {
    names: ['www.sub', 'mail.sub'],
    async prepare(servers, internet) {
      const { address } = await internet.listen(new Zone(`sub.${zone}`, `*.sub.${zone} A ${WWW}`));
      for (const { zones } of servers) zones[0].records.push(...records(delegation(address)));
    },
  };
}

if (insideNamespace(import.meta.url)) {
  const internet = new ScriptedInternet();
  let running;
  let daemon;

  before(async () => {
    await internet.start();
    await internet.host('good.test');
    const { hints, resolverFields: resolver, rootAddress: root, rootKey } = internet;
    const settings = `trust-anchor: ". DNSKEY ${rootKey.text}"\naggressive-nsec: no`;
    daemon = await Daemon.start((port) => basicConfiguration(port, { hints, resolver }));
    running = [daemon, await startUnbound(new Sandbox(), { address: UNBOUND, root, settings })];
  });
  after(() => Promise.all([internet.close(), ...running.map((each) => each.stop())]));

  describe('a server that', { concurrency: 8 }, () => {
    for (const [index, [fault, describeCase]] of Object.entries(CASES).entries()) {
      test(fault, async (context) => {
        const zone = `case${index}.test`;
        const {
          script,
          prepare,
          names = ['www', 'mail'],
          type = 'A',
          expected = ADDRESS,
          ...options
        } = describeCase(zone);
        const servers = await internet.host(zone, options);
        if (script !== undefined) servers[0].script = (query, usual) => script(query, usual, servers[0]);
        await prepare?.(servers, internet);

        // A name with a type of its own only fills the cache.
        async function outcomes(port, server) {
          const found = [];
          for (const [labels, ownType] of names.map((name) => name.split(' '))) {
            const response = await ask(port, labels ? `${labels}.${zone}` : zone, ownType ?? type, {
              server,
              wait: 8000,
            });
            const addresses = response?.answers.filter((record) => record.type !== 'CNAME').map(({ data }) => data);
            if (ownType === undefined) found.push(`${response?.rcode} ${addresses}`);
          }
          return [...new Set(found)];
        }
        const ours = await outcomes(daemon.port, '127.0.0.1');
        const theirs = await outcomes(53, UNBOUND);
        if (String(theirs) !== expected) context.diagnostic(`Unbound gives ${theirs}`);
        assert.deepEqual(ours, [expected]);
      });
    }
  });
}
