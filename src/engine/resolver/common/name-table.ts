import { writeOctets } from '../../dns/message-query.js';
import { MAX_NAME_LENGTH } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';

interface Slot<Value> {
  readonly name: WireName;
  readonly value: Value;
}

const scratch = new Uint8Array(MAX_NAME_LENGTH);

/** FNV-1a. Only operators choose the names that are stored, so it needs no key. */
function hashOf(bytes: Uint8Array, start: number, end: number): number {
  let hash = 0x1c9dc5;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at], 0x01000193);
  return hash ^ (hash >>> 15);
}

function sameName(name: WireName, bytes: Uint8Array, start: number, end: number): boolean {
  if (name.length !== end - start) return false;
  for (let index = 0; index < name.length; index++) if (name.charCodeAt(index) !== bytes[start + index]) return false;
  return true;
}

/** A fixed map from configured names, which can be searched by bytes without allocating. */
export class NameTable<Value> {
  readonly size: number;
  private readonly slots: (Slot<Value> | undefined)[];
  /** Most searches end here, because no name has their length. */
  private readonly lengths = new Uint8Array(MAX_NAME_LENGTH + 1);

  constructor(entries: Iterable<readonly [WireName, Value]>) {
    const unique = new Map(entries);
    this.size = unique.size;
    this.slots = new Array(2 ** Math.ceil(Math.log2(2 * unique.size + 1))).fill(undefined);
    for (const [name, value] of unique) {
      let index = hashOf(scratch, 0, writeOctets(scratch, 0, name));
      while (this.slots[index & (this.slots.length - 1)] !== undefined) index++;
      this.slots[index & (this.slots.length - 1)] = { name, value };
      this.lengths[name.length] = 1;
    }
  }

  exact(bytes: Uint8Array, start: number, end: number): Value | undefined {
    if (this.lengths[end - start] === 0) return undefined;
    for (let index = hashOf(bytes, start, end); ; index++) {
      const slot = this.slots[index & (this.slots.length - 1)];
      if (slot === undefined || sameName(slot.name, bytes, start, end)) return slot?.value;
    }
  }

  /** The value of the name itself, or else of its nearest ancestor that has one. */
  closest(bytes: Uint8Array, length: number): Value | undefined {
    if (this.size === 0) return undefined;
    for (let start = 0; start < length; start += bytes[start] + 1) {
      const value = this.exact(bytes, start, length);
      if (value !== undefined) return value;
    }
    return undefined;
  }

  closestTo(name: WireName): Value | undefined {
    return this.size === 0 ? undefined : this.closest(scratch, writeOctets(scratch, 0, name));
  }
}

export function nameSet(names: readonly WireName[] = []): NameTable<true> {
  return new NameTable(names.map((name) => [name, true] as const));
}
