import { localZoneObject } from '../../../../features/local-zones/objects.js';
import type { Table } from '../../../base/value.js';
import { type Address, type Endpoint, isIpv4 } from '../../../dns/address.js';
import { RecordClass, RecordType } from '../../../dns/constants.js';
import type { WireName } from '../../../dns/record.js';
import { Nat64Prefix } from '../../../policy/nat64-prefix.js';
import { Named } from '../../../policy/slots.js';
import { type Dns64Config, dns64Object } from '../../../schema/objects/dns64.js';
import { resolverObject } from '../../../schema/objects/resolver.js';
import type { AddressTriggerKind } from '../../../schema/rules/rule-key.js';
import type { ImpactBudget } from '../budget.js';
import { SUBJECTS, type Subject, type Test } from '../inputs.js';
import type { Sides } from '../sides.js';
import { AddressTests } from './address-tests.js';
import { type AnswerSample, answersToTry } from './answers.js';
import { type Devices, identifiersIn } from './devices.js';
import type { NameSample } from './name-samples.js';
import type { ResolverData } from './named-domains.js';
import { namesToTry, serverNamesToTry } from './names.js';
import { type AddressRange, exampleOf, weightOf } from './ranges.js';
import { RuleInputs } from './rule-inputs.js';
import { momentsToTry } from './times.js';
import { LOOPBACKS, type ViewPair } from './view-pairs.js';

/** A client that stands for all that the policies cannot tell from it. */
export interface ClientSample {
  readonly address: Address;
  readonly port: number;
  readonly destination: Endpoint;
  readonly ranges: readonly AddressRange[];
  /** Without one, and then one of each set. */
  readonly devices: readonly (string | undefined)[];
}

/** What the analyses of all pairs of views share. */
export interface SpaceContext {
  readonly sides: Sides;
  readonly devices: Devices;
  readonly budget: ImpactBudget;
  readonly now: number;
  /** Samples that took long to find, by what they were found from. */
  readonly names: Map<string, NameSample[]>;
  readonly moments: Map<string, number[]>;
  readonly rules: Map<string, RuleInputs>;
}

/** The types that the query path itself treats in a way of their own. */
const USUAL_TYPES = [RecordType.A, RecordType.AAAA, RecordType.CNAME, RecordType.ANY];
const UNNAMED_TYPES = [RecordType.MX, RecordType.TXT, RecordType.SRV];
const FIRST_PRIVATE_TYPE = 65281;

function cached<T>(cache: Map<string, T>, key: string, make: () => T): T {
  const value = cache.get(key) ?? make();
  cache.set(key, value);
  return value;
}

function withOneMore(named: readonly number[], others: readonly number[], from: number): number[] {
  let other = others.find((value) => !named.includes(value)) ?? from;
  while (named.includes(other)) other++;
  return [...new Set([...named, other])];
}

/** For one pair of views: a few values of each property of a query, which together stand for every query. */
export class QuerySpace {
  readonly tests: readonly Test[];
  readonly clients: readonly ClientSample[];
  readonly names: readonly NameSample[];
  readonly types: readonly number[];
  readonly classes: readonly number[];
  readonly moments: readonly number[];
  /** Sizes that a response is pretended to reach; 0 leaves it as it is. */
  readonly sizes: readonly number[];
  /** Addresses of the servers that answer. */
  readonly servers: readonly Address[];
  /** Whether anything can tell one upstream answer from another, aliases apart. */
  readonly testsAnswers: boolean;
  /** Whether an action can. */
  readonly actsOnAnswers: boolean;
  readonly testsTransport: boolean;
  /** Whether an action depends on the client's address, as a selector can. */
  readonly actsOnClient: boolean;
  /** The rule-lists with patterns, whose names are tried by examples only. */
  readonly patterns: readonly string[];
  /** Names that are pretended to be name servers. */
  readonly serverNames: readonly WireName[];
  readonly testsEdns: boolean;
  readonly testsDname: boolean;
  /** A second alias can show something new only if policies carry something from one name of a chain to the next. */
  readonly maxAliases: number;
  private readonly rules: readonly RuleInputs[];
  private readonly answers: Named<AnswerSample[]>;

  constructor(
    readonly pair: ViewPair,
    private readonly context: SpaceContext,
  ) {
    const { sides, budget } = context;
    const views = sides.both.map(({ objects }, side) => objects.get('view', pair.views[side]));
    const actions = pair.inputs.flatMap((inputs) => inputs.actions);
    const does = (...kinds: string[]): boolean => actions.some(({ kind }) => kinds.includes(kind));
    this.tests = pair.inputs.flatMap((inputs) => inputs.tests);
    const mappings = this.objectsOf('dns64').map((fields) => dns64Object.decode(fields));
    const resolvers = this.resolversOf(views.map((view) => view?.resolver));
    const ruleLists = new Set(actions.flatMap((action) => (action.kind === 'apply-rules' ? action.lists : [])));
    const rules = [...ruleLists].map((list) => cached(context.rules, list, () => new RuleInputs(sides, list, budget)));
    const hasTrigger = (kind: AddressTriggerKind): boolean => rules.some(({ networks }) => networks[kind].length > 0);
    const testsServers = hasTrigger('nsip') || rules.some(({ serverNames }) => serverNames.size > 0);
    this.rules = rules;
    this.patterns = rules.filter(({ hasPatterns }) => hasPatterns).map(({ list }) => list);
    this.serverNames = testsServers ? serverNamesToTry(rules, budget) : [];
    this.actsOnAnswers = does('dns64', 'sort-addresses') || hasTrigger('response-ip') || testsServers;
    this.testsAnswers = this.testsOf('answer').length > 0 || this.actsOnAnswers;
    this.testsTransport =
      does('truncate') || rules.some(({ truncates }) => truncates) || this.testsOf('rate').length > 0;
    this.actsOnClient = hasTrigger('client-ip');
    this.testsEdns = this.tests.some((test) => test.kind === 'qflag' && test.flag === 'EDNS');
    this.testsDname = this.tests.some((test) => test.kind === 'result' && test.results.includes('dname'));
    const tellsFirstName = this.testsOf('asked name').length + this.testsOf('progress').length > 0;
    this.maxAliases = does('assign', 'apply-rules') && tellsFirstName ? 2 : 1;
    this.clients = this.clientsToTry();

    const addresses = this.answerAddresses(mappings);
    this.answers = new Named((type) => answersToTry(Number(type), addresses, this.serverNames));
    const serverTests = this.tests.filter(({ kind }) => kind === 'server-address');
    this.servers = serverTests.length === 0 ? [] : new AddressTests(sides, budget).addSelectors(serverTests).examples();

    const tests = [...this.testsOf('name'), ...this.testsOf('asked name')];
    const reversed = does('dns64-reverse') ? mappings.flatMap((mapping) => mappedTo(mapping, addresses)) : [];
    const { testsAnswers } = this;
    const key = JSON.stringify([
      distinct(tests),
      resolvers.map((resolver) => resolver?.config.name),
      testsAnswers,
      reversed,
      [...ruleLists],
    ]);
    this.names = cached(context.names, key, () =>
      namesToTry(sides, { tests, rules, resolvers, testsAnswers, reversed }, budget),
    );

    const types = [
      ...USUAL_TYPES,
      ...this.tests.flatMap((test) => ('types' in test ? test.types : 'type' in test ? test.type : [])),
      ...actions.flatMap((action) => ('records' in action ? action.records.map(({ type }) => type) : [])),
      ...resolvers
        .flatMap((data) =>
          data
            ? [
                ...data.config.preload,
                ...data.config['preload-nxrrset'],
                ...data.zones.flatMap(({ records }) => records),
              ]
            : [],
        )
        .map(({ type }) => type),
      ...rules.flatMap((list) => [...list.types, ...list.answerTypes]),
      ...(testsAnswers ? [RecordType.HTTPS] : []),
      ...(reversed.length > 0 ? [RecordType.PTR] : []),
    ];
    this.types = withOneMore(types, UNNAMED_TYPES, FIRST_PRIVATE_TYPE);
    const classes = this.tests.flatMap((test) => ('classes' in test ? test.classes : []));
    this.classes = withOneMore([RecordClass.IN, ...classes], [RecordClass.CH], RecordClass.HS);
    this.sizes = [...new Set([0, ...this.tests.flatMap((test) => ('size' in test ? test.size : []))])];

    const calendars = distinct(this.tests.flatMap((test) => ('spans' in test ? [test.spans] : [])));
    const zones = sides.both.map(({ objects }, side) =>
      String(views[side]?.['time-zone'] ?? objects.get('server', '')?.['time-zone'] ?? ''),
    );
    this.moments = cached(context.moments, JSON.stringify([calendars, zones]), () =>
      momentsToTry(calendars, [...new Set(zones)], context.now),
    );
  }

  answersFor(type: number): readonly AnswerSample[] {
    return this.answers.get(String(type));
  }

  private testsOf(subject: Subject): Test[] {
    return this.tests.filter(({ kind }) => SUBJECTS[kind] === subject);
  }

  /** The objects of a type that either view can meet, as its side has them. */
  private objectsOf(type: string): Table[] {
    const found = this.context.sides.both.flatMap(({ objects }, side) =>
      [...this.pair.inputs[side].objects.values()].flatMap((name) =>
        name.type === type ? [objects.get(type, name.key)] : [],
      ),
    );
    return [...new Set(found)].filter((fields) => fields !== undefined);
  }

  /** The two views' own resolvers, and then those that policies answer from. */
  private resolversOf(own: readonly unknown[]): (ResolverData | undefined)[] {
    const { sides } = this.context;
    const dataOf = (side: number, name: unknown): ResolverData | undefined => {
      const { objects, inputs } = sides.both[side];
      const fields = objects.get('resolver', String(name));
      const zones = inputs.zonesOf(String(name)).map((zone) => localZoneObject.decode(zone));
      return name === undefined || fields === undefined ? undefined : { config: resolverObject.decode(fields), zones };
    };
    const others = this.pair.inputs.flatMap(({ objects }, side) =>
      [...objects.values()]
        .filter(({ type, key }) => type === 'resolver' && key !== own[side])
        .map(({ key }) => dataOf(side, key)),
    );
    return [...own.map((name, side) => dataOf(side, name)), ...others];
  }

  private clientsToTry(): ClientSample[] {
    const { sides, budget, devices } = this.context;
    const byClient = new AddressTests(sides, budget).addSelectors(this.testsOf('client'));
    for (const rules of this.rules) rules.addTo(byClient, 'client-ip');
    const byDestination = new AddressTests(sides, budget).addSelectors(this.testsOf('destination'));
    const samples = new Map<
      string,
      { destination: Endpoint; port: number; own: AddressRange[]; ranges: AddressRange[] }
    >();
    // Loopback and IPv4 come first, since they make the plainest examples.
    const rank = ({ destination: { address } }: { destination: Endpoint }): number =>
      Number(!LOOPBACKS.includes(address)) + 2 * Number(!isIpv4(address));
    for (const { destination, port, ranges } of [...this.pair.groups.values()].sort((a, b) => rank(a) - rank(b))) {
      for (const range of ranges) {
        for (const [signature, piece] of byClient.split(range)) {
          const key = `${signature} ${byDestination.signatureOf(destination.address)}`;
          const sample = cached(samples, key, () => ({ destination, port, own: [], ranges: [] }));
          sample.ranges.push(piece);
          if (sample.destination === destination && sample.port === port) sample.own.push(piece);
        }
      }
    }
    const usesDevices = this.testsOf('device').length > 0;
    const clients = Array.from(samples.values(), ({ own, ...sample }): ClientSample => {
      const address = exampleOf(own);
      sides.admit(address);
      const { destination, port } = sample;
      const ends = {
        clientAddress: address,
        clientPort: port,
        localAddress: destination.address,
        localPort: destination.port,
      };
      const ofViews = devices.of([sides.before.simulator.viewOf(ends), sides.after.simulator.viewOf(ends)]);
      const named = this.testsOf('device').flatMap(identifiersIn);
      const identifiers = usesDevices ? new Set([...ofViews.map(({ identifier }) => identifier), ...named]) : [];
      return { ...sample, address, devices: [undefined, ...identifiers] };
    });
    return clients.sort((left, right) => weightOf(right.ranges) - weightOf(left.ranges));
  }

  private answerAddresses(mappings: readonly Dns64Config[]): Address[] {
    const tests = new AddressTests(this.context.sides, this.context.budget);
    tests.addSelectors(this.tests.filter(({ kind }) => kind === 'answer-address'));
    for (const action of this.pair.inputs.flatMap(({ actions }) => actions))
      if (action.kind === 'sort-addresses') for (const list of action.lists) tests.addList(list, true);
    for (const { mapped, exclude } of mappings) for (const acl of [mapped, exclude]) tests.addAcl(acl ?? []);
    for (const rules of this.rules) for (const kind of ['response-ip', 'nsip'] as const) rules.addTo(tests, kind);
    const addresses = tests.examples();
    return [...addresses, ...mappings.flatMap((mapping) => mappedTo(mapping, addresses))];
  }
}

function distinct<T>(values: readonly T[]): T[] {
  return [...new Map(values.map((value) => [JSON.stringify(value), value])).values()];
}

function mappedTo(mapping: Dns64Config, addresses: readonly Address[]): Address[] {
  const { positions } = new Nat64Prefix(mapping.prefix);
  return addresses
    .filter((address) => isIpv4(address))
    .map((address) => {
      const mapped = Uint8Array.from(mapping.prefix.address);
      for (const [index, position] of positions.entries()) mapped[position] = address[12 + index];
      return mapped;
    });
}
