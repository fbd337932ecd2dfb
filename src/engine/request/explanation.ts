import type { Table } from '../base/value.js';
import { decodeEntry, ENTRY, EntryFlag, Kind } from '../cache/entry.js';
import { describeQuestion, formatName, nameFromBytes } from '../dns/name.js';
import type { RuleMatch } from '../lists/rules/rule-match.js';
import type { Stage } from '../schema/stages.js';
import { describeListMatch, type FoundEntry, type ListMatch, mostTelling } from './list-match.js';
import type { RuleEffect } from './rule-hits.js';

/** A name of the alias chain, and its position there. */
interface StepName {
  readonly name: Uint8Array;
  readonly index: number;
}

export interface ExplanationOptions {
  readonly tracing?: boolean;
  readonly forceResolution?: boolean;
  /** A dry run: ratelimiters are read but not counted, and no event is sent. */
  readonly dryRun?: boolean;
  /** No client was named, so selectors on its address never match. */
  readonly anonymous?: boolean;
  /** Only the response matters, so policies and lookups are not recorded. */
  readonly brief?: boolean;
}

const KIND_NAMES = new Map<number, string>(Object.entries(Kind).map(([name, kind]) => [kind, name]));

export function kindName(kind: number): string {
  return KIND_NAMES.get(kind) ?? 'failure';
}

/** Records how a query from `server.query` or `policy.simulate` was handled. */
export class Explanation {
  readonly forceResolution: boolean;
  readonly dryRun: boolean;
  readonly anonymous: boolean;
  readonly brief: boolean;
  policies: Table[] = [];
  /** The list entries and rules that matched, in the order in which they did. */
  matches: ListMatch[] = [];
  /** The one of `matches` because of which a policy decided the response. */
  decidingMatch: ListMatch | undefined = undefined;
  /** What the selector that is running has found so far. */
  readonly foundEntries: ListMatch[] = [];
  /** For each policy, what its last run matched, after what its parents had matched. */
  private readonly reasons = new Map<string, readonly ListMatch[]>();
  /** Why the last lookup that failed, or gave bogus data, did so. */
  failureCause?: string;
  /** Present while tracing. */
  messages?: string[];
  /** What the resolver traced, by lookup. It is kept when the query runs again. */
  private readonly resolutions = new Map<string, readonly string[]>();

  constructor(options: ExplanationOptions) {
    this.forceResolution = options.forceResolution ?? false;
    this.dryRun = options.dryRun ?? false;
    this.anonymous = options.anonymous ?? false;
    this.brief = options.brief ?? false;
    if (options.tracing) this.messages = [];
  }

  /** Clears the record before a query runs again from the start. */
  restart(): void {
    this.policies = [];
    this.matches = [];
    this.decidingMatch = undefined;
    this.foundEntries.length = 0;
    this.failureCause = undefined;
    if (this.messages !== undefined) this.messages = [];
  }

  note(message: string): void {
    this.messages?.push(message);
  }

  /** A selector has found an entry. `notePolicy` follows when the whole selector has run. */
  noteEntry(entry: FoundEntry, step: StepName): void {
    const alias = step.index > 0 ? formatName(nameFromBytes(step.name)) : undefined;
    this.foundEntries.push({ ...entry, alias, policy: '', policyMatched: false, negated: false });
  }

  /** The entries from position `first` of `foundEntries` on were found inside a `not`. */
  negateEntries(first: number): void {
    for (const entry of this.foundEntries.slice(first)) entry.negated = !entry.negated;
  }

  noteRule(policy: string, list: string, match: RuleMatch, effect: RuleEffect, step: StepName): void {
    const { rule, trigger, subjectText: subject, body } = match;
    this.noteEntry({ type: 'rule-list', list, entry: rule, by: trigger, subject, effect, tag: body?.tag }, step);
    const found = this.takeEntries(policy, true);
    if (effect !== 'logged' && effect !== 'passed') this.reasons.set(policy, found);
    this.note(`rule-list '${list}': the rule '${rule}' matches ${subject} (${effect})`);
  }

  noteDecision(policy: string): void {
    this.decidingMatch = mostTelling(this.reasons.get(policy) ?? []);
    this.note(`policy '${policy}' decides the response`);
  }

  /** The matches as `server.query` and `policy.simulate` show them. */
  describeMatches(): Table[] {
    return this.matches.map((match) => describeListMatch(match, match === this.decidingMatch));
  }

  notePolicy(name: Uint8Array, stage: Stage, policy: string, matches: boolean, parent?: string): void {
    const found = this.takeEntries(policy, matches);
    const inherited = parent === undefined ? [] : (this.reasons.get(parent) ?? []);
    this.reasons.set(policy, [...found.filter(({ negated }) => !negated), ...inherited]);
    if (this.messages === undefined) return;
    this.note(
      `${stage} policy '${policy}' ${matches ? 'matches' : 'does not match'} ${formatName(nameFromBytes(name))}`,
    );
  }

  noteResolution(name: Uint8Array, type: number, trace: readonly string[]): void {
    this.resolutions.set(describeQuestion(nameFromBytes(name), type), trace);
  }

  noteLookup(name: Uint8Array, type: number, entry: Uint8Array | undefined): void {
    if (this.brief) return;
    const lookup = describeQuestion(nameFromBytes(name), type);
    if (entry !== undefined && entry[ENTRY.flags] & EntryFlag.hasCause)
      this.failureCause = decodeEntry(nameFromBytes(name), entry).cause;
    const trace = this.resolutions.get(lookup);
    if (trace !== undefined) for (const message of [`resolving ${lookup}`, ...trace]) this.note(message);
    const found = entry === undefined ? 'no answer' : kindName(entry[ENTRY.kind]);
    const known =
      entry !== undefined && entry[ENTRY.flags] & EntryFlag.immortal ? 'from the configuration' : 'in the cache';
    this.note(`${lookup}: ${found} ${trace === undefined ? known : 'from resolution'}`);
  }

  private takeEntries(policy: string, policyMatched: boolean): ListMatch[] {
    const found = this.foundEntries.splice(0).map((entry) => ({ ...entry, policy, policyMatched }));
    for (const entry of found) this.matches.push(entry);
    return found;
  }
}
