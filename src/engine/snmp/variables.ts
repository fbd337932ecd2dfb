import type { Host } from '../base/host.js';
import { stringToOctets } from '../base/octets.js';

export type Oid = readonly number[];

export type Datum =
  | { readonly type: 'OctetString' | 'OID'; readonly value: string }
  | { readonly type: 'Integer' | 'Gauge' | 'TimeTicks'; readonly value: number }
  | { readonly type: 'Counter64'; readonly value: bigint }
  | { readonly type: 'NoSuchObject' | 'NoSuchInstance' | 'EndOfMibView'; readonly value: null };

export type Variable = { readonly oid: Oid } & Datum;

/** A search for the first variable after `start` and, in AgentX, before `end`. */
export interface Range {
  readonly start: Oid;
  readonly end?: Oid;
}

const MAX_DISPLAY_LENGTH = 255;
const MAX_UINT32 = 2 ** 32 - 1;
/** Bounds the work and the reply for one GETBULK; a manager simply asks for the rest. */
const MAX_BULK_VARIABLES = 100;

export function parseOid(text: string): Oid {
  return text.split('.').map(Number);
}

/** A DisplayString is short and printable ASCII, so any other octet is spelt out. */
export function displayString(text: string): Datum {
  const spelt = text.replace(/[^ -~]+/gu, (found) => stringToOctets(found).toString('hex').replace(/../g, '\\x$&'));
  return { type: 'OctetString', value: spelt.slice(0, MAX_DISPLAY_LENGTH) };
}

export function gauge(value: number): Datum {
  return { type: 'Gauge', value: Math.max(0, Math.min(Math.floor(value) || 0, MAX_UINT32)) };
}

export function timeTicks(seconds: number): Datum {
  return { type: 'TimeTicks', value: Math.max(0, Math.floor(seconds * 100) || 0) % (MAX_UINT32 + 1) };
}

function compareOids(left: Oid, right: Oid): number {
  for (let at = 0; at < left.length && at < right.length; at++) if (left[at] !== right[at]) return left[at] - right[at];
  return left.length - right.length;
}

/** The variables of one moment, searched as RFC 3416 says. */
export class Variables {
  private readonly sorted: readonly Variable[];

  /** `objects` are the columns and scalars that exist, whether or not they have an instance now. */
  constructor(
    variables: readonly Variable[],
    private readonly objects: readonly Oid[],
  ) {
    this.sorted = variables.toSorted((left, right) => compareOids(left.oid, right.oid));
  }

  get(oid: Oid): Variable {
    const found = this.sorted[this.countUpTo(oid) - 1];
    if (found !== undefined && compareOids(found.oid, oid) === 0) return found;
    const known = this.objects.some((object) => object.every((part, at) => part === oid[at]));
    return { oid, type: known ? 'NoSuchInstance' : 'NoSuchObject', value: null };
  }

  next({ start, end }: Range): Variable {
    const found = this.sorted[this.countUpTo(start)];
    if (found !== undefined && (end === undefined || compareOids(found.oid, end) < 0)) return found;
    return { oid: start, type: 'EndOfMibView', value: null };
  }

  bulk(ranges: readonly Range[], nonRepeaters: number, repetitions: number): Variable[] {
    const once = Math.max(nonRepeaters, 0);
    const results = ranges.slice(0, once).map((range) => this.next(range));
    let repeating = ranges.slice(once);
    for (let round = 0; round < repetitions && results.length < MAX_BULK_VARIABLES; round++) {
      const found = repeating.map((range) => this.next(range));
      results.push(...found);
      if (found.every(({ type }) => type === 'EndOfMibView')) break;
      repeating = repeating.map(({ end }, at) => ({ start: found[at].oid, end }));
    }
    return results.slice(0, MAX_BULK_VARIABLES);
  }

  private countUpTo(oid: Oid): number {
    let [low, high] = [0, this.sorted.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (compareOids(this.sorted[middle].oid, oid) <= 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

export const LOG_SWITCHES = ['snmp/get', 'snmp/set', 'snmp/trap', 'snmp/status'] as const;
export type LogSwitch = (typeof LOG_SWITCHES)[number];

/** What a transport needs from the agent. */
export interface VariableSource extends Pick<Host, 'log'> {
  variables(): Promise<Variables>;
  /** Logs only when that switch is on. */
  trace(kind: LogSwitch, message: string): void;
}

/** How SNMP reaches the agent's data, and how its notifications leave: as a master agent or as a subagent. */
export interface SnmpTransport {
  notify(notification: Oid, variables: readonly Variable[]): void;
  close(): Promise<void>;
}
