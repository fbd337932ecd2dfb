import { ENTRY, Kind, NO_EXTENDED_ERROR, Security } from '../cache/entry.js';
import { Rcode } from '../dns/constants.js';
import type { AnswerSource, Question } from '../resolver/source.js';
import type { ExtendedErrorSetting } from '../schema/extended-error.js';
import type { Stage } from '../schema/stages.js';
import type { Explanation } from './explanation.js';
import { Lookups } from './lookups.js';
import { RateVerdicts } from './ratelimit-verdicts.js';
import { Request } from './request.js';
import type { ResolverProfile } from './resolver-profile.js';
import { RuleHits } from './rule-hits.js';
import { ServerSettings } from './server-settings.js';
import { MAX_ALIASES, NAME_ROOM, Workspace } from './workspace.js';
import { ZoneClock } from './zone-clock.js';

export const NO_ENTRY = -1;

/** A name in wire form and lower case, from index 0. */
export interface NameBytes {
  readonly name: Uint8Array;
  readonly nameLength: number;
}

/** A list in which a selector found a query's name or an address. */
export interface HitList {
  readonly type: 'name-list' | 'address-list';
  readonly name: string;
}

export interface Assignment {
  readonly variable: string;
  readonly target: NameBytes;
}

/** Where a step's data comes from, when that is not the view's resolver. */
export interface Provider {
  /** True if a policy makes the answers, false if they come unchanged from a resolver. */
  readonly synthesizes: boolean;
  /** The entry for the current name and `type`, or `NO_ENTRY` once the query has an ending. */
  provide(query: Query, type: number): number;
}

/** One name of an alias chain, and what was found for it. */
export class ChainStep implements NameBytes {
  readonly name: Uint8Array;
  nameLength = 0;
  entry = NO_ENTRY;
  provider: Provider | undefined = undefined;
  /** A policy put the records in order, and `rrset-order` must leave them so. */
  sorted = false;

  constructor(
    workspace: Workspace,
    readonly index: number,
    readonly nameStart = index * NAME_ROOM,
  ) {
    this.name = workspace.bytes.subarray(nameStart, nameStart + NAME_ROOM);
  }
}

/**
 * Why a query stopped before its steps were done. One that is `waiting` runs again from the start when the network has
 * answered; `lookups` and `verdicts` remember what must not happen twice.
 */
export type QueryEnding = 'none' | 'waiting' | 'dropped' | 'truncated' | 'error';

/** Children, named selectors, named actions and groups may nest this deep, and be entered this often by one query. */
const MAX_DEPTH = 64;
const MAX_VISITS = 100_000;
const MAX_LIST_HITS = 64;

export const NO_VIEW = -1;

/** The state of the query being processed. A thread has one, and reuses it for every query. */
export class Query extends Request implements Question {
  readonly workspace = new Workspace();
  readonly steps = Array.from({ length: MAX_ALIASES + 1 }, (_, index) => new ChainStep(this.workspace, index));
  readonly server = new ServerSettings();
  readonly lookups = new Lookups();
  readonly verdicts = new RateVerdicts();
  readonly ruleHits = new RuleHits();
  readonly initialName = this.steps[0].name;
  /** The step whose name the selectors see. */
  step = this.steps[0];
  stepCount = 1;
  stage: Stage = 'prequery';
  ending: QueryEnding = 'none';
  rcode: number = Rcode.NOERROR;
  extendedError = NO_EXTENDED_ERROR;
  /** Present when a policy or a rule set `extendedError`. It has the text. */
  chosenError: ExtendedErrorSetting | undefined = undefined;
  synthesized = false;
  responseSize = -1;
  /** Set by the `dns64` action when it makes AAAA records, until `runStage` has checked their IPv4 addresses. */
  madeDns64 = false;
  checkingDns64 = false;
  /** How often `answer-address` has matched an IPv4 address inside an IPv6 address. */
  embeddedMatches = 0;

  /** Milliseconds since the epoch: when the query arrived, and when this run of it began. */
  startTime = 0.5;
  now = 0.5;
  nowSeconds = 0;

  view = NO_VIEW;
  resolver: ResolverProfile | undefined = undefined;
  clock = new ZoneClock();
  /** Takes the place of every resolver for a class other than IN. */
  classSource: AnswerSource | undefined = undefined;
  policyName = '';
  readonly annotations: string[] = [];
  annotationCount = 0;
  readonly assignments: Assignment[] = [];
  assignmentCount = 0;
  /** The policies that asked for a `policy.hit` event, side by side with the steps at which they did. */
  readonly hitPolicies: string[] = [];
  readonly hitSteps: ChainStep[] = [];
  hitCount = 0;
  /** The name-lists and address-lists in which selectors found something, with repeats. */
  readonly listHits: HitList[] = [];
  listHitCount = 0;
  /** Present for a query that a command made. */
  explanation: Explanation | undefined = undefined;

  name = this.initialName;
  nameLength = 0;
  type = 0;
  workSpent = 0;
  recursed = false;

  private depth = 0;
  private visits = 0;

  constructor(private readonly viewNames: readonly string[]) {
    super();
  }

  get initialNameLength(): number {
    return this.steps[0].nameLength;
  }

  get viewName(): string {
    return this.view === NO_VIEW ? '' : this.viewNames[this.view];
  }

  get resolverName(): string {
    return this.resolver?.name ?? '';
  }

  get simulated(): boolean {
    return this.explanation !== undefined;
  }

  get forceResolution(): boolean {
    return this.explanation?.forceResolution === true;
  }

  get tracing(): boolean {
    return this.explanation?.messages !== undefined;
  }

  /** The kind of an entry, as this client may see it. */
  resultOf(entry: number): number {
    const { bytes } = this.workspace;
    const bogus = bytes[entry + ENTRY.security] === Security.bogus;
    return bogus && !this.checkingDisabled ? Kind.failure : bytes[entry + ENTRY.kind];
  }

  reset(): void {
    this.workspace.clear();
    this.lookups.clear();
    this.verdicts.clear();
    this.ruleHits.clear();
    this.stepCount = 0;
    this.addStep().nameLength = 0;
    this.ending = 'none';
    this.rcode = Rcode.NOERROR;
    this.chooseError(undefined);
    this.synthesized = false;
    this.responseSize = -1;
    this.madeDns64 = this.checkingDns64 = false;
    this.embeddedMatches = 0;
    this.view = NO_VIEW;
    this.resolver = undefined;
    this.classSource = undefined;
    this.policyName = '';
    this.annotationCount = 0;
    this.assignmentCount = 0;
    this.hitCount = this.listHitCount = 0;
    this.explanation = undefined;
    this.workSpent = 0;
    this.recursed = false;
    this.depth = 0;
    this.visits = 0;
  }

  addStep(): ChainStep {
    const step = this.steps[this.stepCount++];
    step.entry = NO_ENTRY;
    step.provider = undefined;
    step.sorted = false;
    this.step = step;
    return step;
  }

  /** Ends the query with a response that has no records. */
  reject(rcode: number, extendedError: number = NO_EXTENDED_ERROR): void {
    this.ending = 'error';
    this.rcode = rcode;
    this.extendedError = extendedError;
    this.chosenError = undefined;
  }

  chooseError(error: ExtendedErrorSetting | undefined): void {
    this.chosenError = error;
    this.extendedError = error === undefined ? NO_EXTENDED_ERROR : error.code;
  }

  noteListHit(list: HitList): void {
    if (this.listHitCount < MAX_LIST_HITS) this.listHits[this.listHitCount++] = list;
  }

  /** A later value for a key replaces the earlier one. */
  annotate(key: string, value: string): void {
    let index = 0;
    while (index < this.annotationCount && this.annotations[2 * index] !== key) index++;
    if (index === this.annotationCount) this.annotations[2 * this.annotationCount++] = key;
    this.annotations[2 * index + 1] = value;
  }

  /** Ends the query with SERVFAIL because it reached a work limit. */
  exhaust(what: string): void {
    this.explanation?.note(`gave up: ${what}`);
    this.reject(Rcode.SERVFAIL);
  }

  /** Counts one more level of nesting. Returns false at the limit; otherwise the caller must call `leave`. */
  enter(): boolean {
    if (this.depth < MAX_DEPTH && ++this.visits <= MAX_VISITS) {
      this.depth++;
      return true;
    }
    this.exhaust('policies nest too deeply');
    return false;
  }

  /** Counts visits that were not made, which would have nested this deep. False if they might have met a limit. */
  passOver(visits: number, depth: number): boolean {
    if (this.depth + depth > MAX_DEPTH || this.visits + visits > MAX_VISITS) return false;
    this.visits += visits;
    return true;
  }

  leave(): void {
    this.depth--;
  }
}
