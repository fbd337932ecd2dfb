import type { Table } from '../base/value.js';
import { ENTRY, EntryFlag, Kind } from '../cache/entry.js';
import { describeQuestion, formatName, nameFromBytes } from '../dns/name.js';
import type { Stage } from '../schema/stages.js';

export interface ExplanationOptions {
  readonly tracing?: boolean;
  readonly forceResolution?: boolean;
  /** A dry run: ratelimiters are read but not counted, and no event is sent. */
  readonly dryRun?: boolean;
  /** No client was named, so selectors on its address never match. */
  readonly anonymous?: boolean;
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
  policies: Table[] = [];
  /** Present while tracing. */
  messages?: string[];
  /** What the resolver traced, by lookup. It is kept when the query runs again. */
  private readonly resolutions = new Map<string, readonly string[]>();

  constructor(options: ExplanationOptions) {
    this.forceResolution = options.forceResolution ?? false;
    this.dryRun = options.dryRun ?? false;
    this.anonymous = options.anonymous ?? false;
    if (options.tracing) this.messages = [];
  }

  /** Clears the record before a query runs again from the start. */
  restart(): void {
    this.policies = [];
    if (this.messages !== undefined) this.messages = [];
  }

  note(message: string): void {
    this.messages?.push(message);
  }

  notePolicy(name: Uint8Array, stage: Stage, policy: string, matches: boolean): void {
    if (this.messages === undefined) return;
    this.note(
      `${stage} policy '${policy}' ${matches ? 'matches' : 'does not match'} ${formatName(nameFromBytes(name))}`,
    );
  }

  noteResolution(name: Uint8Array, type: number, trace: readonly string[]): void {
    this.resolutions.set(describeQuestion(nameFromBytes(name), type), trace);
  }

  noteLookup(name: Uint8Array, type: number, entry: Uint8Array | undefined): void {
    const lookup = describeQuestion(nameFromBytes(name), type);
    const trace = this.resolutions.get(lookup);
    if (trace !== undefined) for (const message of [`resolving ${lookup}`, ...trace]) this.note(message);
    const found = entry === undefined ? 'no answer' : kindName(entry[ENTRY.kind]);
    const known =
      entry !== undefined && entry[ENTRY.flags] & EntryFlag.immortal ? 'from the configuration' : 'in the cache';
    this.note(`${lookup}: ${found} ${trace === undefined ? known : 'from resolution'}`);
  }
}
