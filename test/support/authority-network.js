// A resolver with its query-thread side, on a network and a clock that exist only in the test.
import { setImmediate as settled } from 'node:timers/promises';
import { decodeEntry, Kind, MAX_ENTRY_SIZE, Security } from '#dist/engine/cache/entry.js';
import { formatAddress, formatEndpoint, isIpv4, parseAddress, parseNetwork } from '#dist/engine/dns/address.js';
import { RecordType, typeNames } from '#dist/engine/dns/constants.js';
import { nameToBytes, parseName } from '#dist/engine/dns/name.js';
import { formatRdata } from '#dist/engine/dns/rdata.js';
import { ListRegistry } from '#dist/engine/lists/registry.js';
import { CacheAllocator } from '#dist/engine/resolver/cache/allocator.js';
import { AnswerSources } from '#dist/engine/resolver/front/front.js';
import { Recursor } from '#dist/engine/resolver/recursor.js';
import { objectType } from '#dist/engine/schema/registry.js';
import { parseValue } from '#dist/engine/text/parse.js';
import { Authority, Key, Zone } from './authority.js';

const ROUND_TRIP = 10;

class SimulatedNetwork {
  time = 0;
  timers = [];
  /** By address. Any other address is silent. */
  hosts = new Map();
  /** Where each query went. */
  destinations = [];
  /** Addresses that answer UDP with an ICMP error. */
  closed = new Set();
  openPorts = new Set();
  nextPort = 40000;

  elapsed() {
    return this.time;
  }

  after(milliseconds, run) {
    const timer = { due: this.time + milliseconds, run };
    this.timers.splice(this.timers.findLastIndex(({ due }) => due <= timer.due) + 1, 0, timer);
    return () => {
      timer.run = undefined;
    };
  }

  openUdp(_address, wanted, receiver) {
    const own = wanted || this.nextPort++;
    if (this.openPorts.has(own)) {
      queueMicrotask(() => receiver.onError(new Error('address already in use')));
      return { send: () => false, close() {} };
    }
    this.openPorts.add(own);
    return {
      send: (query, address, port) => {
        if (this.closed.has(formatAddress(address))) {
          const quoted = Buffer.from(query);
          this.after(ROUND_TRIP, () => receiver.onUnreachable(quoted, address, port));
        }
        this.carry(
          { address, port },
          query,
          false,
          own,
          (packet) => this.openPorts.has(own) && receiver.onMessage(packet, address, port),
        );
        return true;
      },
      close: () => this.openPorts.delete(own),
    };
  }

  askOverStream({ server, query }, done) {
    let open = true;
    this.carry(server, query, true, 0, (packet) => open && done(packet));
    return () => {
      open = false;
    };
  }

  carry(server, query, overStream, sourcePort, receive) {
    this.destinations.push(formatEndpoint(server, 53));
    const replies =
      this.hosts.get(formatAddress(server.address))?.respond(Buffer.from(query), overStream, sourcePort) ?? [];
    for (const { packet, delay } of replies) this.after(ROUND_TRIP + delay, () => receive(packet));
  }

  /** Runs timers in order, until `finished()` or the time `end`. */
  async run(end, finished = () => false) {
    await settled();
    while (!finished() && this.timers[0]?.due <= end) {
      this.time = Math.max(this.time, this.timers[0].due);
      while (this.timers[0]?.due <= this.time) this.timers.shift().run?.();
      await settled();
    }
    if (!finished()) this.time = end;
  }
}

const nameOf = (table, value) => Object.keys(table).find((name) => table[name] === value);

export class World {
  network = new SimulatedNetwork();
  logs = [];
  events = [];
  exchanges = [];
  /** Added to the network's clock to give the date. */
  epoch = Math.floor(Date.now() / 1000) * 1000;
  lists = new ListRegistry();
  allocator = new CacheAllocator();
  entry = Buffer.alloc(MAX_ENTRY_SIZE);

  /** `fields` are the resolver's, as text. The hints lead to 192.0.2.1 unless they say otherwise. */
  constructor(fields = '', keyState = new Map()) {
    this.keyState = keyState;
    this.recursor = new Recursor({
      host: {
        now: () => this.epoch + this.network.time,
        log: (_level, line) => this.logs.push(line),
        emit: (event) => this.events.push(event),
      },
      lists: this.lists,
      upstreamPort: 53,
      observer: { enabled: true, observe: (exchange) => this.exchanges.push(exchange) },
      keyState: { load: (name) => keyState.get(name), save: (name, state) => keyState.set(name, state) },
      isOwnAddress: (address) => formatAddress(address) === '192.0.2.250',
      network: this.network,
    });
    this.sources = new AnswerSources(this.lists, (request, done) =>
      queueMicrotask(() => this.recursor.lookup(request, done)),
    );
    this.configure(fields);
  }

  get seconds() {
    return Math.floor((this.epoch + this.network.time) / 1000);
  }

  /** The counts of both sides. */
  get counters() {
    const counts = { ...this.recursor.counters().resolvers.world };
    for (const [name, count] of Object.entries(this.sources.counters().resolvers.world)) counts[name] += count;
    return counts;
  }

  configure(text) {
    const defaults = { name: 'world', 'max-cache-size': '64M', hints: ['.', [['a.root', ['192.0.2.1']]]] };
    this.put('resolver', { ...defaults, ...parseValue(`{ ${text} }`) });
  }

  put(typeName, table) {
    const type = objectType(typeName);
    const { fields, issues } = type.validate(table);
    if (issues.length > 0) throw new Error(JSON.stringify(issues));
    const change = { revision: 0, objects: [{ type: typeName, key: type.keyOf(fields), fields }], lists: [] };
    const update = { ...change, caches: this.allocator.prepare(change) };
    this.recursor.apply(update);
    this.sources.apply(update);
  }

  /** Makes lists with commands such as `name-node.add`. */
  async fillLists(...commands) {
    const { Console } = await import('./control.js');
    const store = Console.open();
    const updates = await store.watchUpdates();
    await store.tell(...commands);
    for (const { lists } of updates) this.lists.apply(lists);
    await store.target.close();
  }

  serve(address, ...zones) {
    const authority = new Authority(...zones);
    this.network.hosts.set(address, authority);
    return authority;
  }

  /** A root at .1 that delegates `test` to .2, which delegates `example.test` to .3; each with more lines and options. */
  hierarchy({ root = '', tld = '', zone = '', rootOptions, tldOptions, zoneOptions } = {}) {
    const toTld = 'test 86400 NS ns.test\nns.test 86400 A 192.0.2.2';
    const toZone = 'example.test 86400 NS ns.example.test\nns.example.test 86400 A 192.0.2.3';
    this.root = this.serve(
      '192.0.2.1',
      new Zone('.', `. 86400 NS a.root\na.root A 192.0.2.1\n${toTld}\n${root}`, rootOptions),
    );
    this.tld = this.serve('192.0.2.2', new Zone('test', `${toTld}\n${toZone}\n${tld}`, tldOptions));
    this.zone = this.serve(
      '192.0.2.3',
      new Zone('example.test', `${toZone}\nwww.example.test A 198.51.100.1\n${zone}`, zoneOptions),
    );
    return this;
  }

  /** As `hierarchy`, with each level signed and the root's key trusted. `digest` replaces the DS data of the zone. */
  static signed({ fields = '', tld = '', digest, tldOptions, zoneOptions, ...rest } = {}) {
    const keys = { root: new Key(), tld: new Key(), zone: new Key() };
    const world = new World(`trusted-keys => ((. ('${keys.root.text}'))) ${fields}`);
    const toZone = digest === null ? '' : `example.test DS ${digest?.(keys.zone) ?? keys.zone.digest('example.test')}`;
    return Object.assign(world, { keys }).hierarchy({
      ...rest,
      root: `test DS ${keys.tld.digest('test')}`,
      tld: `${toZone}\n${tld}`,
      rootOptions: { keys: [keys.root] },
      tldOptions: { keys: [keys.tld], ...tldOptions },
      zoneOptions: { keys: [keys.zone], ...zoneOptions },
    });
  }

  question(name, type, { client = '203.0.113.9', subnet, ...options } = {}) {
    const bytes = nameToBytes(parseName(name));
    const claimed = subnet && parseNetwork(subnet);
    return {
      name: bytes,
      nameLength: bytes.length,
      type: typeNames.parse(type),
      clientAddress: parseAddress(client),
      subnetLength: claimed ? claimed.prefixLength - (isIpv4(claimed.address) ? 96 : 0) : -1,
      subnetAddress: claimed?.address ?? new Uint8Array(16),
      workSpent: 0,
      ...options,
    };
  }

  /** Starts one step of a query. The object that it returns is filled in when there is an outcome. */
  begin(name, type = 'A', options = {}) {
    const question = this.question(name, type, options);
    const source = this.sources.get('world');
    const result = {};
    const length = source.read(question, this.seconds, this.entry, 0);
    if (length > 0) return { ...this.describe(name, Buffer.from(this.entry.subarray(0, length))), cached: true };
    const started = this.network.time;
    source.resolve(question, ({ outcome, entry, ...rest }) => {
      const description = outcome === 'dropped' ? { kind: 'dropped' } : this.describe(name, entry);
      Object.assign(result, description, rest, { cached: false, took: this.network.time - started });
    });
    return result;
  }

  async ask(name, type, options) {
    const result = this.begin(name, type, options);
    await this.network.run(this.network.time + 60_000, () => result.kind !== undefined);
    return result;
  }

  /** Lets that many seconds go by. */
  pass(seconds) {
    return this.network.run(this.network.time + seconds * 1000);
  }

  command(type, fields = {}) {
    return this.recursor.inspect({ type: `resolver.${type}`, name: 'world', ...fields })[0];
  }

  describe(name, entry) {
    const answer = decodeEntry(parseName(name), entry);
    const data = answer.answer
      .filter(({ type }) => type !== RecordType.RRSIG)
      .map((record) => formatRdata(record.type, record.data));
    const [kind, security] = [nameOf(Kind, answer.kind), nameOf(Security, answer.security)];
    return { ...answer, kind, security, data, ttl: answer.expires - this.seconds };
  }
}
