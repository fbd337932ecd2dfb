import { formatAddress, formatEndpoint } from '../../dns/address.js';
import { classNames, DNS_PORT, RecordClass, typeNames } from '../../dns/constants.js';
import { formatName } from '../../dns/name.js';
import { type QueryOutcome, treatmentOf } from '../../query/simulation/treatment.js';
import type { NameSample } from './samples/name-samples.js';
import type { ClientSample, QuerySpace } from './samples/query-space.js';
import { type AddressRange, enclose, formatRange, mergeRanges, weightOf } from './samples/ranges.js';
import { LOOPBACKS, type ViewPair } from './samples/view-pairs.js';
import type { Trial } from './trial.js';

export interface FirstFew {
  readonly first: readonly string[];
  readonly count: number;
}

/** The queries that go from one outcome to another because of one policy, and one example of them. */
export interface ImpactClass {
  readonly client: string;
  readonly qname: string;
  readonly qtype: string;
  readonly before: QueryOutcome;
  readonly after: QueryOutcome;
  /** The policy that decides them after the change, or else did before; null when views or resolvers do. */
  readonly policy: string | null;
  /** The fields of `server.query` that ask the example. */
  readonly example: Readonly<Record<string, string | string[]>>;
  /** These clients were turned away, and now get recursion. */
  readonly opens: boolean;
  /** It happens only with some upstream answers, or over a rate limit. */
  readonly conditional: boolean;
  /** What the example assumes. */
  readonly conditions: readonly string[];
  /** How many of the names that the configuration mentions it affects, themselves or below them. */
  readonly count: number;
  /** Whether it also affects the names that the configuration does not mention. */
  readonly anyName: boolean;
  readonly subdomains: 'too' | 'some' | 'only' | 'no';
  /** Other names are affected when they are aliases of these. */
  readonly aliases: boolean;
  /** Absent when every type is affected. */
  readonly qtypes?: readonly string[];
  /** Its clients are those of `networks` that are not in `except`. */
  readonly networks: FirstFew;
  readonly except: FirstFew;
  readonly views: FirstFew;
  /** What else decides whether a query is affected. */
  readonly dependsOn: readonly string[];
  /** Its share of real traffic, when some was given. */
  readonly queries?: number;
  readonly clients?: number;
}

const SHOWN = 5;
/** The names that nothing mentions count as this many, for ordering classes by size. */
const ANY_NAME = 1e9;

function exampleOf(trial: Trial, now: number): ImpactClass['example'] {
  const { client, flags } = trial;
  const isUsualDestination = LOOPBACKS.includes(client.destination.address) && client.destination.port === DNS_PORT;
  const header = [...(flags.includes('RD') ? [] : ['RD']), ...flags.filter((flag) => flag === 'AD' || flag === 'CD')];
  return {
    qname: formatName(trial.name.name),
    qtype: typeNames.format(trial.type),
    'client-address': formatEndpoint(client, 0),
    ...(trial.queryClass !== RecordClass.IN && { qclass: classNames.format(trial.queryClass) }),
    ...(!isUsualDestination && { 'destination-address': formatEndpoint(client.destination, DNS_PORT) }),
    ...(trial.device !== undefined && { 'device-id': trial.device }),
    ...(!trial.chosen.isFree('time') && { 'start-time': String(Math.floor(Math.max(now, trial.time) / 1000)) }),
    ...(header.join() !== 'RD' && { flags: header.map((flag) => flag.toLowerCase()) }),
    ...((flags.includes('DO') || flags.includes('EDNS')) && { 'edns-flags': flags.includes('DO') ? ['do'] : [] }),
    ...(trial.tcp && { tcp: 'true' }),
  };
}

/** The properties of a query that a class is said to depend on, unless it was seen with all their values. */
const PROPERTIES: readonly [key: string, words: string, size: (trial: Trial) => number][] = [
  ['time', 'the time', ({ space }) => space.moments.length],
  ['device', 'the device', ({ client }) => client.devices.length],
  ['class', 'the class', ({ space }) => space.classes.length],
  ['transport', 'the transport', () => 2],
  ...['RD', 'AD', 'CD', 'DO', 'EDNS'].map((flag): [string, string, () => number] => [
    flag,
    `the ${flag} flag`,
    () => 2,
  ]),
];

function firstNetworks(ranges: readonly AddressRange[]): FirstFew {
  const first = ranges.slice(0, SHOWN).flatMap(formatRange);
  return { first, count: first.length + Math.max(0, ranges.length - SHOWN) };
}

/** In alphabetical order. There may be a million, so only the first are sorted. */
function firstViews(pairs: readonly ViewPair[]): FirstFew {
  const all = pairs.length === 1 ? pairs[0].viewNames : new Set(pairs.flatMap(({ viewNames }) => [...viewNames]));
  let first: string[] = [];
  for (const name of all)
    if (first.length < SHOWN || name < first[SHOWN - 1]) first = [...first, name].sort().slice(0, SHOWN);
  return { first, count: all.size };
}

/** As the networks themselves, or as one network with exceptions if those are small and no more in number. */
function describeRanges(ranges: readonly AddressRange[]): Pick<ImpactClass, 'networks' | 'except'> {
  const { network, holes } = enclose(ranges);
  const size = (all: readonly AddressRange[]): bigint => all.reduce((sum, { start, end }) => sum + end - start, 0n);
  const isShorter = holes.length < ranges.length && size(holes) < size(ranges);
  return { networks: firstNetworks(isShorter ? [network] : ranges), except: firstNetworks(isShorter ? holes : []) };
}

class ClassBuilder {
  aliases = false;
  private readonly first: Pick<ImpactClass, 'client' | 'qname' | 'qtype' | 'example' | 'conditions'>;
  private readonly names = new Map<readonly NameSample[], Set<NameSample>>();
  private readonly clients = new Set<ClientSample>();
  private readonly wholeSpaces = new Set<QuerySpace>();
  private readonly pairs = new Set<ViewPair>();
  private readonly types = new Set<number>();
  private readonly allTypes = new Set<number>();
  /** The values seen of each property; absent once it is known not to matter. */
  private readonly values = new Map(PROPERTIES.map(([key]) => [key, new Set<number>()]));
  private opens = false;

  constructor(
    private readonly outcomes: Pick<ImpactClass, 'before' | 'after' | 'policy'>,
    readonly conditional: boolean,
    trial: Trial,
    now: number,
  ) {
    const example = exampleOf(trial, now);
    const question = { qname: String(example.qname), qtype: String(example.qtype) };
    this.first = {
      client: formatAddress(trial.client.address),
      ...question,
      example,
      conditions: conditional ? trial.conditions : [],
    };
  }

  add(trial: Trial): void {
    const { space, chosen } = trial;
    this.names.set(space.names, (this.names.get(space.names) ?? new Set()).add(trial.aliasTarget ?? trial.name));
    if (chosen.isFree('client')) this.wholeSpaces.add(space);
    else this.clients.add(trial.client);
    if (!this.pairs.has(space.pair)) for (const type of space.types) this.allTypes.add(type);
    this.pairs.add(space.pair);
    this.types.add(trial.type);
    for (const [key, , size] of PROPERTIES) {
      const seen = this.values.get(key)?.add(chosen.indexOf(key));
      if (chosen.isFree(key) || seen?.size === size(trial)) this.values.delete(key);
    }
    const { before, after } = this.outcomes;
    const wasTurnedAway = before === 'refused' || before === 'dropped';
    this.opens ||= wasTurnedAway && after === 'resolved' && trial.name.isTheRest && !this.conditional;
  }

  finish(): { readonly size: number; readonly result: ImpactClass } {
    const sum = (samples: Set<NameSample>, field: 'names' | 'domains'): number =>
      [...samples].reduce((total, sample) => total + sample[field], 0);
    // Each pair of views splits the same names in its own way, so their counts cannot be added up.
    const [names, domains] = (['names', 'domains'] as const).map((field) =>
      [...this.names.values()].reduce((most, samples) => Math.max(most, sum(samples, field)), 0),
    );
    const anyName = [...this.names.values()].some((samples) => [...samples].some(({ isTheRest }) => isTheRest));
    const clients = new Set([...this.clients, ...[...this.wholeSpaces].flatMap((space) => space.clients)]);
    const ranges = mergeRanges([...clients].flatMap((client) => client.ranges));
    const result: ImpactClass = {
      ...this.first,
      ...this.outcomes,
      opens: this.opens,
      conditional: this.conditional,
      count: Math.max(names, domains),
      anyName,
      subdomains: domains === 0 ? 'no' : names === 0 ? 'only' : domains < names ? 'some' : 'too',
      aliases: this.aliases,
      ...(this.types.size < this.allTypes.size && { qtypes: Array.from(this.types, typeNames.format) }),
      ...describeRanges(ranges),
      views: firstViews([...this.pairs]),
      dependsOn: PROPERTIES.filter(([key]) => this.values.has(key)).map(([, words]) => words),
    };
    return { size: (anyName ? ANY_NAME : Math.max(1, result.count)) * weightOf(ranges), result };
  }
}

export function keyOfClass({ before, after, policy }: Pick<ImpactClass, 'before' | 'after' | 'policy'>): string {
  return `${before} ${after} ${policy ?? ''}`;
}

/** Gathers the trials whose two responses differ into classes. */
export class ClassCollector {
  private readonly builders = new Map<string, ClassBuilder>();

  constructor(private readonly now: number) {}

  /** Returns whether the query has another outcome whatever the conditions. */
  add(trial: Trial): boolean {
    if (!trial.differs) return false;
    const [was, is] = trial.observations.map(treatmentOf);
    // A failure that is only passed on from upstream is no class of its own.
    const [before, after] = [was, is].map(({ outcome, policy }) =>
      outcome === 'failed' && policy === '' && trial.pretendsFailure ? 'resolved' : outcome,
    );
    const outcomes = { before, after, policy: is.policy || was.policy || null };
    // Other servers may well give the same answer.
    const isOtherSource = before === 'resolved' && after === 'resolved';
    const conditional = trial.chosen.isConditional || trial.restsOnAnswer || isOtherSource;
    const key = keyOfClass(outcomes);
    let builder = this.builders.get(key);
    if (builder === undefined || (builder.conditional && !conditional)) {
      builder = new ClassBuilder(outcomes, conditional, trial, this.now);
      this.builders.set(key, builder);
    }
    if (conditional === builder.conditional) builder.add(trial);
    builder.aliases ||= trial.aliasTarget !== undefined && !trial.aliasTarget.isTheRest;
    return !conditional && before !== after;
  }

  /** Classes that open recursion come first, then the certain ones, each kind with the largest first. */
  finish(): ImpactClass[] {
    const rank = ({ opens, conditional }: ImpactClass): number => (opens ? 0 : conditional ? 2 : 1);
    return Array.from(this.builders.values(), (builder) => builder.finish())
      .sort((left, right) => rank(left.result) - rank(right.result) || right.size - left.size)
      .map(({ result }) => result);
  }
}
