import { Refusal } from '../base/errors.js';
import { asBuffer } from '../base/octets.js';
import { isTable, type Table } from '../base/value.js';
import { IPV4_PREFIX_LENGTH, networkOf } from '../dns/address.js';
import { formatName, tryParseName } from '../dns/name.js';
import { addressNodeObject, nameNodeObject } from '../schema/objects/lists.js';
import { ruleNodeObject } from '../schema/objects/rules.js';
import { canonicalRuleKey } from '../schema/rules/rule-key.js';
import { misfitOf } from '../text/fit.js';
import {
  IPV4_FAMILY,
  IPV4_KEY_LENGTH,
  IPV6_KEY_LENGTH,
  KEY_FIELDS,
  keyOfNetwork,
  keyOfText,
  type ListType,
  networkOfKey,
  textOfKey,
} from './keys.js';
import { ASTERISK, BAR, CARET, DOT, isPlainName, NINE } from './plain-name.js';
import { type RecordOrigin, RecordPile } from './record-pile.js';
import {
  FIELDS_LENGTH_SIZE,
  HAS_FIELDS,
  headerAt,
  INERT,
  KEY_LENGTH_MASK,
  keyEndAt,
  NO_BYTES,
  RECORD_HEADER_SIZE,
  REMOVED,
  RecordCursor,
  recordEndAt,
} from './records.js';

/** Puts and removals for one list in one layer. It never changes, so it can be applied any number of times. */
export interface ListEdit {
  /** Entries that the edit does not put are removed. */
  readonly replace: boolean;
  /** An entry that is on the list already keeps its fields, unless the edit gives it a tag. */
  readonly keepsExisting?: boolean;
  /** History keeps the whole list as it was, so that it can be restored without the revisions that follow. */
  readonly savesCopy?: boolean;
  /** The number of its records. */
  readonly count: number;
  /** Whole records in order of key, one record for each key. */
  readonly chunks: readonly Buffer[];
}

const NODE_TYPES = {
  'name-list': nameNodeObject,
  'address-list': addressNodeObject,
  'rule-list': ruleNodeObject,
} as const;
const WIRE_CHUNK_SIZE = 512 * 1024;
/** Enough for the longest tag and comment, with every character escaped. */
const MAX_FIELDS_SIZE = 16 * 1024 * 1024;

function isInert(fields: Table): boolean {
  const edits = fields['post-edits'];
  const hides = Array.isArray(edits) && edits.some((edit) => (Array.isArray(edit) ? edit[0] : edit) === 'hide');
  return hides || fields.encrypted === 'true';
}

/** The JSON of a node's fields other than its key. They are in declared order, so that equal fields are equal bytes. */
export function encodeFields(type: ListType, node: Table): Buffer {
  if (Object.keys(node).length <= 2 && node.list !== undefined) return NO_BYTES;
  const { fields, keyFields } = NODE_TYPES[type];
  const names = Object.keys(fields).filter((name) => node[name] !== undefined && !keyFields.includes(name));
  return names.length === 0
    ? NO_BYTES
    : Buffer.from(JSON.stringify(Object.fromEntries(names.map((name) => [name, node[name]]))));
}

/** The canonical fields of the node under a cursor. */
export function nodeAt(cursor: RecordCursor, type: ListType, list: string): Table {
  const node = { list, [KEY_FIELDS[type]]: textOfKey(type, cursor.bytes, cursor.keyStart, cursor.keyEnd) };
  return cursor.header & HAS_FIELDS ? { ...node, ...JSON.parse(cursor.fields().toString()) } : node;
}

export function putsMoreThan(edit: ListEdit, limit: number): boolean {
  if (edit.count <= limit) return false;
  let puts = 0;
  for (const cursor = new RecordCursor(edit.chunks); !cursor.done && puts <= limit; cursor.advance()) {
    if ((cursor.header & REMOVED) === 0) puts++;
  }
  return puts > limit;
}

export function sizeOfEdit({ chunks }: ListEdit): number {
  return chunks.reduce((sum, { length }) => sum + length, 0);
}

/** The wire form, for `ListEditBuilder.addChunk`. A chunk may end inside a record. */
export function* encodeEdit({ chunks }: ListEdit, size = WIRE_CHUNK_SIZE): Generator<Uint8Array> {
  for (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += size) yield chunk.subarray(at, at + size);
  }
}

function damaged(why: string): Refusal {
  return new Refusal('bad list data', why);
}

function isNameKey(bytes: Buffer, start: number, end: number): boolean {
  if (isPlainName(bytes, start, end)) return true;
  const text = bytes.toString('latin1', start, end);
  const name = tryParseName(text);
  return name !== undefined && formatName(name) === text;
}

function isNetworkKey(bytes: Buffer, start: number, end: number): boolean {
  const length = bytes[end - 1];
  if (length > 128) return false;
  if (end - start === IPV4_KEY_LENGTH) {
    const bits = length - IPV4_PREFIX_LENGTH;
    return bytes[start] === IPV4_FAMILY && bits >= 0 && (bits === 32 || bytes.readInt32BE(start + 1) << bits === 0);
  }
  if (end - start !== IPV6_KEY_LENGTH) return false;
  const masked = networkOf(networkOfKey(bytes, start, end).address, length);
  return keyOfNetwork(masked).equals(bytes.subarray(start, end));
}

function isRuleKey(bytes: Buffer, start: number, end: number): boolean {
  const isDomain = bytes[start] === BAR && bytes[start + 1] === BAR && bytes[end - 1] === CARET;
  const isWildcard = bytes[start] === ASTERISK && bytes[start + 1] === DOT;
  const nameEnd = isDomain ? end - 1 : end;
  // A name that ends in a digit could be an address, which is no rule.
  if (bytes[nameEnd - 1] > NINE && isPlainName(bytes, isDomain || isWildcard ? start + 2 : start, nameEnd)) return true;
  const text = bytes.toString('latin1', start, end);
  try {
    return canonicalRuleKey(text) === text;
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}

const KEY_CHECKS = { 'name-list': isNameKey, 'address-list': isNetworkKey, 'rule-list': isRuleKey } as const;

/** Where the last whole record ends. */
function wholeRecordsEnd(bytes: Buffer): number {
  let start = 0;
  while (start + RECORD_HEADER_SIZE <= bytes.length) {
    const keyEnd = keyEndAt(bytes, start);
    if (headerAt(bytes, start) & HAS_FIELDS) {
      if (keyEnd + FIELDS_LENGTH_SIZE > bytes.length) break;
      if (bytes.readUInt32BE(keyEnd) > MAX_FIELDS_SIZE) throw damaged("an entry's fields are too long");
    }
    const end = recordEndAt(bytes, start);
    if (end > bytes.length) break;
    start = end;
  }
  return start;
}

/** Gathers an edit as bytes, so that millions of entries cost little more than their text. For each key, the last put or removal counts. */
export class ListEditBuilder {
  private readonly pile: RecordPile;
  private unfinished = NO_BYTES;
  /** Neighbours mostly have the same fields, which are then checked once. */
  private checked = { given: NO_BYTES, canonical: NO_BYTES, flags: 0 };

  constructor(
    private readonly type: ListType,
    private readonly origin: RecordOrigin = 'new',
  ) {
    this.pile = new RecordPile(origin);
  }

  /** Takes the canonical fields of a node. */
  put(node: Table): void {
    const key = keyOfText(this.type, String(node[KEY_FIELDS[this.type]]));
    this.pile.add(key, 0, key.length, isInert(node) ? INERT : 0, encodeFields(this.type, node));
  }

  remove(keyText: string): void {
    const key = keyOfText(this.type, keyText);
    this.pile.add(key, 0, key.length, REMOVED);
  }

  /** Adds a record from a key that is known to be canonical, and fields that `encodeFields` gave. */
  addKey(bytes: Uint8Array, start: number, end: number, flags: number, fields: Uint8Array = NO_BYTES): void {
    this.pile.add(bytes, start, end, flags, fields);
  }

  /** Adds a record from the database without checking it. */
  addRecord(cursor: RecordCursor): void {
    this.pile.add(cursor.bytes, cursor.keyStart, cursor.keyEnd, cursor.header & (REMOVED | INERT), cursor.fields());
  }

  /** The next piece of `encodeEdit`. It comes from another process, so all of it is checked. */
  addChunk(chunk: Uint8Array): void {
    const bytes = this.unfinished.length === 0 ? asBuffer(chunk) : Buffer.concat([this.unfinished, chunk]);
    const end = wholeRecordsEnd(bytes);
    const cursor = new RecordCursor([bytes.subarray(0, end)]);
    for (; !cursor.done; cursor.advance()) this.addChecked(cursor);
    this.unfinished = Buffer.from(bytes.subarray(end));
  }

  finish(replace: boolean): ListEdit {
    if (this.unfinished.length > 0) throw damaged('it ends inside an entry');
    const chunks = this.pile.sorted();
    return { replace, chunks, count: this.pile.count };
  }

  private addChecked(cursor: RecordCursor): void {
    const { bytes, keyStart, keyEnd } = cursor;
    if (!KEY_CHECKS[this.type](bytes, keyStart, keyEnd))
      throw damaged(`an entry has no canonical ${KEY_FIELDS[this.type]}`);
    const flags = cursor.header & ~KEY_LENGTH_MASK;
    if (flags === 0 || flags === REMOVED) {
      this.pile.add(bytes, keyStart, keyEnd, flags);
      return;
    }
    if ((flags & ~INERT) !== HAS_FIELDS || cursor.fields().length === 0) throw damaged('an entry has unknown flags');
    if (!cursor.fields().equals(this.checked.given)) this.checkFields(cursor);
    this.pile.add(bytes, keyStart, keyEnd, this.checked.flags, this.checked.canonical);
  }

  private checkFields(cursor: RecordCursor): void {
    let node: Table;
    try {
      if (!isTable(JSON.parse(cursor.fields().toString()))) throw new TypeError();
      node = nodeAt(cursor, this.type, 'list');
    } catch {
      throw damaged("an entry's fields are not a table");
    }
    const { fields, issues } = NODE_TYPES[this.type].validate(node);
    const issue = issues.at(0) ?? (this.origin === 'new' ? misfitOf(fields) : undefined);
    if (issue !== undefined) throw damaged(`an entry's fields are wrong: ${issue.message}`);
    const given = Buffer.from(cursor.fields());
    this.checked = { given, canonical: encodeFields(this.type, fields), flags: isInert(fields) ? INERT : 0 };
  }
}
