import { Kind } from '../../cache/entry.js';
import { type Address, formatAddress } from '../../dns/address.js';
import { RecordType } from '../../dns/constants.js';
import { describeQuestion, formatName, nameToBytes } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { buildPeer, buildRequest } from '../../query/inspect/request.js';
import type { Observation } from '../../query/simulation/treatment.js';
import { type UpstreamAnswer, unknownData } from '../../query/simulation/upstream.js';
import type { Query } from '../../request/query.js';
import type { Case } from './cases.js';
import { SUBJECTS, type Test } from './inputs.js';
import type { NameSample } from './samples/name-samples.js';
import type { ClientSample, QuerySpace } from './samples/query-space.js';
import type { Sides } from './sides.js';

const TTL = 300;
const FLAGS = ['RD', 'AD', 'CD', 'DO', 'EDNS'] as const;
export const ALIAS = 'alias ';

/** One way to run a query. In a `passive` run the actions of policies are left out, so that every selector is tried. */
export interface Run {
  readonly side: number;
  readonly passive?: boolean;
}

/** One query of a case, run in two ways. It notes in the case what the outcome depended on. */
export class Trial {
  readonly client: ClientSample;
  readonly name: NameSample;
  readonly type: number;
  readonly queryClass: number;
  readonly time: number;
  readonly device: string | undefined;
  readonly tcp: boolean;
  /** The flags that are not as in a usual query, which has RD alone. */
  readonly flags: readonly (typeof FLAGS)[number][];
  /** The set of names that the last pretended alias leads to. */
  aliasTarget: NameSample | undefined;
  /** The numbers of the selectors that matched, on both sides. */
  readonly matched: number[] = [];
  selectorsRun = 0;
  pretendsFailure = false;
  /** Whether a policy decided after an upstream answer was tested. */
  restsOnAnswer = false;
  readonly observations: readonly Observation[];
  readonly differs: boolean;
  /** For each run, the policies whose selectors matched, in order. */
  readonly policies: string[][] = [];
  /** Few trials are ever described, so the words are made only then. */
  private readonly assumed: (() => string)[] = [];
  private readonly answers = new Map<string, UpstreamAnswer | undefined>();
  private readonly request: Uint8Array;
  private isPassive = false;
  private hasTestedAnswer = false;
  private readsAnswers = false;
  private readonly answerDimensions: [key: string, size: number][] = [];

  constructor(
    private readonly sides: Sides,
    readonly space: QuerySpace,
    readonly chosen: Case,
    runs: readonly Run[],
    previous: Trial | undefined,
    onStart: (trial: Trial) => void,
  ) {
    const pick = <T>(key: string, values: readonly T[]): T => values[chosen.indexOf(key)];
    this.name = space.names[chosen.use('name', space.names.length)];
    this.type = space.types[chosen.use('type', space.types.length)];
    this.tcp = space.testsTransport && chosen.use('transport', 2) === 1;
    if (space.actsOnClient) chosen.use('client', space.clients.length);
    this.client = pick('client', space.clients);
    this.queryClass = pick('class', space.classes);
    this.time = pick('time', space.moments);
    this.device = pick('device', this.client.devices);
    this.flags = FLAGS.filter((flag) => chosen.indexOf(flag) === 1);
    this.request = previous !== undefined && this.asksLike(previous) ? previous.request : this.buildRequest();
    const query = { request: this.request, peer: buildPeer(this.client, this.client.destination, this.tcp) };
    onStart(this);
    this.observations = runs.map(({ side, passive = false }) => {
      const { simulator } = sides.both[side];
      this.policies.push([]);
      this.isPassive = passive;
      this.hasTestedAnswer = false;
      const observation = simulator.run(query, this.time, (name, type, resolver) =>
        this.answer(name, type, resolver, side),
      );
      this.restsOnAnswer ||= this.hasTestedAnswer && observation.policy !== '';
      this.readsAnswers ||= this.hasTestedAnswer;
      return observation;
    });
    // Other classes get other answers, so a difference that does not show in class IN may show there.
    const [first, second] = this.observations;
    this.differs = Buffer.compare(first.response, second.response) !== 0;
    if (!this.differs && this.policies[0].length + this.policies[1].length > 0)
      chosen.use('class', space.classes.length);
    if (this.readsAnswers) for (const [key, size] of this.answerDimensions) chosen.use(key, size, true);
  }

  /** What was assumed about upstream answers and rate limits. */
  get conditions(): string[] {
    return [...new Set(this.assumed.map((describe) => describe()))];
  }

  /** Called before each test. Returns its result where that is pretended, and else nothing. */
  notice(test: Test, query: Query): boolean | undefined {
    const { chosen, space } = this;
    this.selectorsRun++;
    const subject = SUBJECTS[test.kind];
    if (subject === 'client' || subject === 'destination' || subject === 'device')
      chosen.use('client', space.clients.length);
    if (subject === 'device') chosen.use('device', this.client.devices.length);
    else if (subject === 'time') chosen.use('time', space.moments.length);
    else if (subject === 'class') chosen.use('class', space.classes.length);
    else if (subject === 'answer') this.hasTestedAnswer = true;
    else if (subject === 'cache') return !this.assume('cached', 'the answer is in the cache');
    else if (test.kind === 'qflag' && test.flag === 'COOKIE')
      return this.assume('cookie', 'the query has a valid cookie');
    else if (test.kind === 'qflag') chosen.use(test.flag, 2);
    else if (test.kind === 'ratelimiter')
      return !this.tcp && this.assume(`rate ${test.name}`, `the query is over the limit of ratelimiter '${test.name}'`);
    else if (test.kind === 'response-size') {
      const size = space.sizes[chosen.use('size', space.sizes.length, true)];
      if (size > 0) this.assumed.push(() => `the response has ${size} bytes`);
      return Math.max(size, query.responseSize) >= test.size;
    }
    return undefined;
  }

  /** Called before a policy's action. Returns whether to run it. */
  noticeAction(policy: string): boolean {
    this.policies.at(-1)?.push(policy);
    this.readsAnswers ||= this.space.actsOnAnswers && !this.isPassive;
    return !this.isPassive;
  }

  /** What an answer holds matters only if a policy looks into it, which is known at the end. */
  private peek(key: string, size: number): number {
    if (size > 1) this.answerDimensions.push([key, size]);
    return this.chosen.indexOf(key);
  }

  private assume(key: string, condition: string): boolean {
    const holds = this.chosen.use(key, 2, true) === 1;
    if (holds) this.assumed.push(() => condition);
    return holds;
  }

  private asksLike({ space, name, type, queryClass, device, flags }: Trial): boolean {
    const isSameQuestion =
      space === this.space && name === this.name && type === this.type && queryClass === this.queryClass;
    return isSameQuestion && device === this.device && flags.join() === this.flags.join();
  }

  private buildRequest(): Uint8Array {
    const has = (flag: (typeof FLAGS)[number]): boolean => this.flags.includes(flag);
    // Only a response to a query with EDNS can show a change of the extended error.
    const usesEdns = has('EDNS') || has('DO') || !this.space.testsEdns;
    return buildRequest({
      qname: this.name.name,
      qtype: this.type,
      qclass: this.queryClass,
      flags: [
        ...(has('RD') ? [] : ['rd' as const]),
        ...(has('AD') ? ['ad' as const] : []),
        ...(has('CD') ? ['cd' as const] : []),
      ],
      'edns-flags': usesEdns ? (has('DO') ? ['do'] : []) : undefined,
      'device-id': this.device,
    });
  }

  /** The internet is the same for both sides, but a name that goes to other servers may get another answer. */
  private answer(name: WireName, type: number, resolver: string, side: number): UpstreamAnswer {
    const key = `${type} ${name}`;
    if (!this.answers.has(key)) this.answers.set(key, this.pretendAnswer(name, type));
    const { kind, answer } = this.answers.get(key) ?? unknownData(name, this.sides.sourceOf(name, resolver, side));
    return { kind, answer, origin: this.serverFor(name) };
  }

  private serverFor(name: WireName): Address | undefined {
    const { servers } = this.space;
    if (servers.length === 0) return undefined;
    const server = servers[this.peek(`server ${name}`, servers.length)];
    this.assumed.push(() => `the answer for ${formatName(name)} comes from ${formatAddress(server)}`);
    return server;
  }

  private pretendAnswer(name: WireName, type: number): UpstreamAnswer | undefined {
    const { space } = this;
    // Lookups of name servers are made by rules, which follow no alias.
    const isOfServer =
      (type === RecordType.NS && this.type !== type) || (name !== this.name.name && space.serverNames.includes(name));
    const alias = isOfServer ? undefined : this.aliasFor(name);
    if (alias !== undefined || !space.testsAnswers) return alias;
    const samples = space.answersFor(type);
    const sample = samples[this.peek(`answer ${type} ${name}`, samples.length + 1) - 1];
    if (sample === undefined) return undefined;
    this.assumed.push(() => `${describeQuestion(name, type)} ${sample.description}`);
    const answer = sample.answerFor(name);
    this.pretendsFailure ||= answer.kind === Kind.failure;
    return answer;
  }

  private aliasFor(name: WireName): UpstreamAnswer | undefined {
    const { chosen, space } = this;
    const size = chosen.countChoices(ALIAS) < space.maxAliases ? space.names.length + 1 : 1;
    const sample = space.names[chosen.use(ALIAS + name, size, true) - 1];
    const target = sample?.name === name || sample?.name === this.name.name ? sample.other : sample?.name;
    if (target === undefined || target === name) return undefined;
    this.aliasTarget = sample;
    this.assumed.push(() => `${formatName(name)} is an alias of ${formatName(target)}`);
    const isDname = space.testsDname && this.assume(`dname ${name}`, 'the alias is a DNAME');
    const answer = [{ name, type: RecordType.CNAME, ttl: TTL, data: nameToBytes(target) }];
    return { kind: isDname ? Kind.dname : Kind.cname, answer };
  }
}
