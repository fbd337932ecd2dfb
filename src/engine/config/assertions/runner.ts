import { type AssertionConfig, assertionObject } from '../../../features/assertions/objects.js';
import { Refusal } from '../../base/errors.js';
import { parseName } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { ActiveRecords } from '../../lists/records.js';
import type { ListChange } from '../../lists/registry.js';
import { Simulator } from '../../query/simulation/simulator.js';
import { resolverObject } from '../../schema/objects/resolver.js';
import type { Contents } from '../../store/connection.js';
import type { ConfigUpdate, ObjectChange } from '../../store/update.js';
import { LayerStack } from '../layers.js';
import { CalendarTimes } from './calendar-times.js';
import { Defences } from './defences.js';
import {
  type AssertionFailure,
  describeDecision,
  failureOf,
  judge,
  type Probe,
  type ProbeRun,
  probesOf,
} from './probe.js';

/** Every change runs them all, and other changes wait meanwhile. */
export const MAX_ASSERTED_QUERIES = 100_000;

export interface AssertionResult {
  readonly name: string;
  /** How many names it asks for. */
  readonly queries: number;
  readonly failure?: AssertionFailure;
  /** Runs the query that failed once more, and says which policy decides it now, if one does. */
  readonly retry?: () => string | undefined;
}

interface Assertion {
  readonly config: AssertionConfig;
  /** Built when first needed, and again after its list has changed. */
  probes?: readonly Probe[];
}

function tooManyQueries(): Refusal {
  const detail = `together they may ask for ${MAX_ASSERTED_QUERIES} names, counting every name of their lists`;
  return new Refusal('too many assertions', detail);
}

function namesOfList(contents: Contents, name: string, most: number): WireName[] {
  const layers = new LayerStack(contents).visible;
  const records = new ActiveRecords(layers.map((layer) => contents.lists.chunks({ type: 'name-list', name, layer })));
  const names: WireName[] = [];
  for (let record = records.next(); record !== undefined; record = records.next()) {
    if (names.push(parseName(record.key().toString('latin1'))) > most) throw tooManyQueries();
  }
  return names;
}

/** A simulation caches nothing, so its resolvers need not reserve the memory that the daemon's do. */
function withSmallCache(change: ObjectChange): ObjectChange {
  const { type, fields } = change;
  return type === resolverObject.name && fields ? { ...change, fields: { ...fields, 'max-cache-size': '0' } } : change;
}

/** The daemon's own query path over one configuration, and that configuration's assertions. It follows each change. */
export class AssertionRunner {
  private readonly calendars = new CalendarTimes();
  private readonly defences = new Defences();
  private readonly simulator = new Simulator(
    { revision: 0, objects: [], lists: [] },
    {
      selector: (selector, test) => this.defences.hook(selector, this.calendars.hook(selector, test)),
      action: (compiled) => compiled,
    },
  );
  private readonly assertions = new Map<string, Assertion>();

  /** `whole` holds the whole configuration. */
  constructor(whole: ConfigUpdate) {
    this.apply(whole);
  }

  apply(update: ConfigUpdate): void {
    this.simulator.apply({ ...update, objects: update.objects.map(withSmallCache) });
    this.defences.apply(update.objects);
    for (const { type, key, fields } of update.objects) {
      if (type !== assertionObject.name) continue;
      if (fields === undefined) this.assertions.delete(key);
      else this.assertions.set(key, { config: assertionObject.decode(fields) });
    }
    const changed = new Set(update.lists.flatMap(({ type, name }) => (type === 'name-list' ? name : [])));
    for (const assertion of changed.size > 0 ? this.assertions.values() : []) {
      if (changed.has(assertion.config.list ?? '')) assertion.probes = undefined;
    }
  }

  /** The changes that would bring these lists back to how they are now. */
  saveLists(lists: readonly ListChange[]): ListChange[] {
    if (lists.length === 0) return [];
    const ids = new Set(lists.map(({ type, name }) => `${type} ${name}`));
    const saved = this.simulator.lists.snapshot().filter(({ type, name }) => ids.has(`${type} ${name}`));
    return [...lists.map(({ type, name }): ListChange => ({ kind: 'gone', type, name })), ...saved];
  }

  /** `contents` must hold the same configuration. The policies whose selectors match are added to `exercised`. */
  run(contents: Contents, now: number, exercised?: Set<string>): AssertionResult[] {
    this.calendars.clear();
    let left = MAX_ASSERTED_QUERIES;
    for (const assertion of this.assertions.values()) {
      const { config } = assertion;
      const { list = '', qname } = config;
      assertion.probes ??= probesOf(config, qname === undefined ? namesOfList(contents, list, left) : [qname]);
      left -= assertion.probes.length;
      if (left < 0) throw tooManyQueries();
    }
    return Array.from(this.assertions.values(), (assertion) => this.runAssertion(assertion, now, exercised));
  }

  private runAssertion({ config, probes = [] }: Assertion, now: number, exercised?: Set<string>): AssertionResult {
    const result = { name: config.name, queries: probes.length };
    let first: Required<Pick<AssertionResult, 'failure' | 'retry'>> | undefined;
    let failed = 0;
    for (const probe of probes) {
      const found = this.findFailure(config, probe, now, exercised);
      if (found === undefined || failed++ > 0) continue;
      const retry = (): string | undefined => {
        const run = this.runProbe(config, probe, found.time ?? now);
        return run.policy === '' ? undefined : describeDecision(run);
      };
      first = { failure: failureOf(config, probe, found.run, found.time), retry };
    }
    if (first === undefined) return result;
    const others = failed > 1 ? ` (${failed} of the ${probes.length} names fail)` : '';
    return { ...result, ...first, failure: { ...first.failure, message: first.failure.message + others } };
  }

  private runProbe(config: AssertionConfig, probe: Probe, time: number, brief = false): ProbeRun {
    this.defences.isOverLimit = config['over-limit'];
    const run = this.simulator.dryRun(probe, time, probe.upstream, { view: config.view, brief });
    if (config['expect-validation'] === undefined) return run;
    return { ...run, isValidated: this.defences.validates(run.resolver, probe.qname) };
  }

  /** Runs a probe at the assertion's time. Without one, it also runs whenever a calendar that it reaches differs. */
  private findFailure(
    config: AssertionConfig,
    probe: Probe,
    now: number,
    exercised?: Set<string>,
  ): { run: ProbeRun; time?: number } | undefined {
    const { calendars } = this;
    calendars.beginQuery();
    const times = [config.time?.milliseconds ?? now];
    if (config.time?.isLocal) {
      // The first run finds the view, and so its clock.
      this.runProbe(config, probe, times[0], true);
      times[0] = calendars.fromLocal(times[0]) ?? times[0];
    }
    for (const time of times) {
      const run = this.runProbe(config, probe, time, exercised === undefined);
      for (const { policy, match } of exercised ? run.explanation.policies : []) {
        if (match === 'true') exercised?.add(String(policy));
      }
      const others = config.time === undefined ? calendars.distinctTimes(now) : [];
      if (judge(config, run).difference !== undefined)
        return { run: this.runProbe(config, probe, time), time: others.length > 1 ? time : undefined };
      for (const other of others) if (!times.includes(other)) times.push(other);
    }
    return undefined;
  }
}
