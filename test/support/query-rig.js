// The real store, commands, lists and query path in one thread, with a clock that tests move and a scripted recursor.
import assert from 'node:assert/strict';
import packet from 'dns-packet';
import { encodeEntry, Kind } from '#dist/engine/cache/entry.js';
import { openScratch } from '#dist/engine/client/offline.js';
import { parseAddress, parseEndpoint } from '#dist/engine/dns/address.js';
import { typeNames } from '#dist/engine/dns/constants.js';
import { formatName, parseName } from '#dist/engine/dns/name.js';
import { parseRdata } from '#dist/engine/dns/rdata.js';
import { ListRegistry } from '#dist/engine/lists/registry.js';
import { QueryEngine } from '#dist/engine/query/engine.js';
import { SharedState } from '#dist/engine/query/shared-state.js';
import { MAX_STREAM_RESPONSE, MAX_UDP_RESPONSE, PENDING, Protocol } from '#dist/engine/query/transport.js';
import { AnswerSources } from '#dist/engine/resolver/front/front.js';
import { parseCommand } from '#dist/engine/text/command.js';

const SOA = 'test SOA ns.test. admin.test. 1 2 3 4 60';
const GUARD = 0xa5;
const MARGIN = 64;

/** From `name TYPE data`. */
function parseRecord(text) {
  const [, name, type, data] = /^(\S+) (\S+) (.*)$/.exec(text);
  const code = typeNames.parse(type);
  return { name: parseName(name), type: code, ttl: 0, data: parseRdata(code, data) };
}

export function request(name, type = 'A', { id = 1, flags = packet.RECURSION_DESIRED, edns, qclass = 'IN' } = {}) {
  const additionals = edns ? [{ type: 'OPT', name: '.', udpPayloadSize: 1232, ...edns }] : [];
  return packet.encode({ type: 'query', id, flags, questions: [{ name, type, class: qclass }], additionals });
}

export function peerOf({ client = '192.0.2.10', destination = '198.51.100.53', protocol = 'udp' } = {}) {
  const [from, to] = [parseEndpoint(client, 40000), parseEndpoint(destination, 53)];
  const ends = { clientAddress: from.address, clientPort: from.port, localAddress: to.address, localPort: to.port };
  return { protocol: Protocol[protocol], clientScope: 0, ...ends };
}

/** The data of an EDNS option of a response. */
export function optionOf(response, code) {
  return response.additionals.find(({ type }) => type === 'OPT')?.options.find((option) => option.code === code)?.data;
}

export function extendedErrorOf(response) {
  return optionOf(response, 15)?.readUInt16BE();
}

/** A response in a few words: its answers' data, or else why it has none. */
export function gist(response) {
  if (response === undefined) return 'dropped';
  if (response.flag_tc) return 'truncated';
  if (response.rcode !== 'NOERROR') return response.rcode;
  return response.answers.map(({ type, data }) => (type === 'RRSIG' ? type : String(data))).join(' ') || 'no data';
}

/** One query thread. */
class Thread {
  lists = new ListRegistry();

  constructor(rig, observer) {
    this.rig = rig;
    this.sources = new AnswerSources(this.lists, (lookup, done) => rig.lookUp(lookup, done));
    this.engine = new QueryEngine({
      host: rig.host,
      lists: this.lists,
      sources: this.sources,
      observer,
      version: '1.2.3',
    });
  }

  apply(update) {
    const posted = structuredClone(update);
    this.lists.apply(posted.lists);
    this.sources.apply(posted);
    this.engine.apply(posted);
  }

  /** Resolves to the bytes of the response, if there is one. Checks that nothing is written outside its room. */
  send(message, options) {
    const peer = peerOf(options);
    const room = peer.protocol === Protocol.udp ? MAX_UDP_RESPONSE : MAX_STREAM_RESPONSE;
    const input = Buffer.concat([Buffer.alloc(MARGIN, 1), message, Buffer.alloc(MARGIN, 1)]);
    const output = Buffer.alloc(room + 2 * MARGIN, GUARD);
    return new Promise((resolve) => {
      const responder = { respond: (_, response) => resolve(response && Buffer.from(response)) };
      const length = this.engine.handle(
        input,
        MARGIN,
        MARGIN + message.length,
        peer,
        responder,
        this.rig.time,
        output,
        MARGIN,
      );
      input.fill(0);
      assert.deepEqual([output[MARGIN - 1], output[MARGIN + room]], [GUARD, GUARD]);
      if (length !== PENDING) resolve(length === 0 ? undefined : output.subarray(MARGIN, MARGIN + length));
    });
  }

  async ask(name, type, options) {
    const response = await this.send(request(name, type, options), options);
    return response && { ...packet.decode(response), size: response.length };
  }
}

export class QueryRig {
  time = Date.UTC(2030, 0, 7, 12);
  events = [];
  errors = [];
  observed = [];
  /** Each lookup that went to the recursor, as `resolver name TYPE`. */
  lookups = [];
  /** While this is an array, lookups wait in it as functions that answer them. */
  held = undefined;
  host = {
    now: () => this.time,
    log: (level, message) => level === 'error' && this.errors.push(message),
    emit: (event) => this.events.push(event),
  };
  shared = new SharedState(this.host.now);
  threads = [];
  #script = new Map();

  /** Starts with the resolver, view and catch-all view-selector named `world`, then runs the commands. */
  static async start(context, commands = '') {
    const rig = new QueryRig();
    const observe = (query, _response, _start, length) => {
      const { viewName, resolverName, policyName, recursed, simulated, rcode } = query;
      const annotations = query.annotations.slice(0, 2 * query.annotationCount);
      rig.observed.push({ viewName, resolverName, policyName, recursed, simulated, rcode, annotations, length });
    };
    rig.main = new Thread(rig, { enabled: true, observe });
    rig.engine = rig.main.engine;
    rig.threads.push(rig.main);
    const runtime = { askQueryEngine: (command) => rig.engine.inspect(command), errors: () => [], close: () => {} };
    rig.target = openScratch({ create: 'defaults', runtime: async () => runtime });
    context.after(async () => {
      await rig.target.close();
      assert.deepEqual(rig.errors, []);
    });
    // The default would reserve 1 GiB for each rig, and a test may start many.
    await rig.tell('resolver.update name=world max-cache-size=64M');
    // Names under `test` are resolved only by a resolver that has a root of its own.
    await rig.tell('resolver.update name=world hints=(. ((root.test (127.255.255.254))))');
    await rig.target.table.configuration.subscribe((change) => {
      const update = rig.shared.prepare(change);
      for (const thread of rig.threads) thread.apply(update);
    });
    await rig.tell(commands);
    return rig;
  }

  /** A thread as one that starts late would be. It does not follow later changes. */
  compileSnapshot() {
    const thread = new Thread(this);
    thread.apply(this.shared.snapshot(this.main.lists.snapshot()));
    return thread;
  }

  /** A thread as it would be after a restart. It does not follow later changes. */
  async compileAfresh() {
    const thread = new Thread(this);
    const shared = new SharedState(this.host.now);
    const unsubscribe = await this.target.table.configuration.subscribe((all) => thread.apply(shared.prepare(all)));
    unsubscribe();
    return thread;
  }

  addThread() {
    const thread = this.compileSnapshot();
    this.threads.push(thread);
    return thread;
  }

  /** Runs commands, one to a line or as far as its brackets reach. Resolves to the responses of the last. */
  async tellAll(text) {
    let responses = [];
    let pending = '';
    for (const line of text.split('\n')) {
      const parsed = parseCommand(pending + line);
      pending = parsed.kind === 'incomplete' ? `${pending}${line}\n` : '';
      if (parsed.kind !== 'command') continue;
      responses = [];
      for await (const response of this.target.stream(parsed.request)) responses.push(response);
    }
    assert.equal(pending, '');
    return responses;
  }

  async tell(text) {
    return (await this.tellAll(text))[0];
  }

  /** Adds a policy, and binds it to the view `world` after those before it. */
  async bind(fields, when = 'prequery') {
    this.bound = (this.bound ?? 0) + 1;
    await this.tell(`policy.add name=p${this.bound} ${fields}
      binding.add policy=p${this.bound} view=world priority=${this.bound} when=${when}`);
  }

  /**
   * Says what the recursor finds for `name TYPE`, `name *`, or either after a resolver's name. `answer` is record data
   * of that type, or whole records in `records`. Any other name does not exist.
   */
  script(question, answer = [], { records = [], authority, kind, origin, ...rest } = {}) {
    const [name, type] = question.split(' ').slice(-2);
    const all = [...[answer].flat().map((data) => `${name} ${type === '*' ? 'CNAME' : type} ${data}`), ...records];
    const negative = all.length === 0;
    this.#script.set(question, {
      kind: Kind[kind ?? (negative ? 'nxrrset' : type === '*' ? 'cname' : 'data')],
      answer: all.map(parseRecord),
      authority: (authority ?? (negative ? [SOA] : [])).map(parseRecord),
      origin: origin && parseAddress(origin),
      ttl: 300,
      ...rest,
    });
    return this;
  }

  lookUp({ resolver, name, type, workSpent }, done) {
    const [owner, typeName] = [formatName(name), typeNames.format(type)];
    this.lookups.push(`${resolver} ${owner} ${typeName}`);
    const keys = [`${resolver} ${owner} ${typeName}`, `${owner} ${typeName}`, `${owner} *`];
    const found = keys.map((key) => this.#script.get(key)).find(Boolean);
    const answer = found ?? { kind: Kind.nxdomain, answer: [], authority: [parseRecord(SOA)], ttl: 60 };
    const finish = () => {
      if (answer.shed) return done({ outcome: 'dropped' });
      const entry = encodeEntry(name, { ...answer, expires: Math.floor(this.time / 1000) + answer.ttl });
      done({ outcome: 'answered', entry, workSpent: workSpent + 1, trace: [`work before: ${workSpent}`] });
    };
    if (this.held) this.held.push(finish);
    else setImmediate(finish);
  }

  send(message, options) {
    return this.main.send(message, options);
  }

  ask(name, type, options) {
    return this.main.ask(name, type, options);
  }

  async gist(name, type, options) {
    return gist(await this.ask(name, type, options));
  }
}
