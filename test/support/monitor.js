import { parseAddress } from '#dist/engine/dns/address.js';
import { rcodeNames, typeNames } from '#dist/engine/dns/constants.js';
import { nameToBytes, parseName } from '#dist/engine/dns/name.js';
import { Recorder } from '#dist/engine/monitor/recorder.js';
import { createRing } from '#dist/engine/monitor/ring.js';
import { replayRecords, summarize } from '#dist/engine/monitor/search/scan.js';
import { NOT_RECORDING } from '#dist/engine/monitor/settings.js';
import { ExchangeTap, QueryTap } from '#dist/engine/monitor/tap.js';
import { filterOf } from '#dist/engine/schema/monitoring/query-filter.js';
import { searchOf } from '#dist/engine/schema/monitoring/query-search.js';
import { decodeValue } from '#dist/engine/schema/type.js';
import { parseValue } from '#dist/engine/text/parse.js';
import { Sandbox } from './cli.js';

export const START = 1_900_000_000_000;

export function decodeText(type, text) {
  return decodeValue(type, parseValue(text));
}

/** A tap, its ring and a recorder in one thread, with a clock that the test moves. */
export class Rig {
  box = new Sandbox();
  location = { directory: this.box.path('store'), prefix: 'querystore' };
  now = START;
  logs = [];
  events = [];
  host = { now: () => this.now, log: (_level, line) => this.logs.push(line), emit: (event) => this.events.push(event) };

  constructor(source = 'queries', capacity = undefined) {
    this.source = source;
    this.ring = createRing(capacity);
    this.tap = source === 'queries' ? new QueryTap(this.ring) : new ExchangeTap(this.ring, this.host.now);
    this.recorder = new Recorder(source, [this.ring], this.host);
  }

  /** Source settings, in which `store` is short for a querystore with these bounds. */
  async configure({ store, ...settings }) {
    const { filter = [], ...bounds } = store ?? {};
    const querystore = {
      location: this.location,
      bounds: { duration: 86400, maxSize: 2 ** 30, maxMemory: 2 ** 24, ...bounds },
      filter,
    };
    await this.recorder.configure({ ...NOT_RECORDING, ...(store && { querystore }), ...settings });
    return this;
  }

  query({ name = 'example.com', ...fields } = {}) {
    this.queries([name], fields);
  }

  /** One query for each name, alike in all else. */
  queries(names, { type = 'A', client = '192.0.2.1', rcode = 'NOERROR', size = 60, ...more } = {}) {
    const { response = Buffer.alloc(size), annotations = [], milliseconds = 0, ...fields } = more;
    const query = {
      ...{ protocol: 0, clientAddress: parseAddress(client), clientPort: 4000, localPort: 53 },
      ...{ localAddress: parseAddress('198.51.100.53') },
      ...{ queryType: typeNames.parse(type), queryClass: 1, requestFlags: 0x100, requestSize: 30 },
      ...{ startTime: this.now - milliseconds, rcode: rcodeNames.parse(rcode), recursed: false, simulated: false },
      ...{ viewName: 'world', resolverName: 'world', policyName: '', annotations: annotations.flat() },
      annotationCount: annotations.length,
      ...fields,
    };
    for (const name of names) {
      const initialName = nameToBytes(parseName(name));
      Object.assign(query, { initialName, initialNameLength: initialName.length }, fields);
      this.tap.observe(query, response, 0, response.length, this.now);
    }
  }

  /** Lets time pass a second at a time, calling `eachSecond` first. */
  pass(seconds, eachSecond = () => {}) {
    for (let second = 0; second < seconds; second++) {
      eachSecond();
      this.now += 1000;
      this.recorder.tick();
    }
  }

  /** `search` as a report would name it. */
  summarize(search, scope) {
    const { summary, filter } = decodeText(searchOf(this.source), search);
    return this.#collect((whole) => summarize(whole, summary), { filter, ...scope });
  }

  async count(filter = '()', scope = {}) {
    return Number((await this.summarize(`(count {filter => ${filter}})`, scope))[0].count);
  }

  replay({ filter = '()', maxResults, ...scope } = {}) {
    const rules = decodeText(filterOf(this.source), filter);
    return this.#collect((whole) => replayRecords(whole, maxResults), { filter: rules, ...scope });
  }

  close() {
    return this.configure({});
  }

  async #collect(start, scope) {
    await this.recorder.flush();
    const rows = [];
    const { source, location } = this;
    for await (const batch of start({ source, location, from: 0, to: Infinity, seconds: 10, ...scope }))
      rows.push(...batch);
    return rows;
  }
}
