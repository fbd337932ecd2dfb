import type { Table } from '../../base/value.js';
import { dumpObjects } from '../../client/client.js';
import { entryKindOfNode } from '../../config/kinds.js';
import { objectTypes } from '../../schema/registry.js';
import { type DumpedObject, fromDump, identityOf, isListEntry } from '../dumped.js';
import { differenceOf, type ObjectDifference } from './differences.js';
import { type ListDifference, ListDifferences } from './list-differences.js';
import type { Side } from './sides.js';
import { compareRecords, StoredReader } from './stored-reader.js';

export interface Comparison {
  readonly objects: readonly ObjectDifference[];
  readonly lists: readonly ListDifference[];
}

const TYPE_ORDER = new Map(objectTypes.map((type, index) => [type, index]));

function compareTypes(first: DumpedObject, second: DumpedObject): number {
  return (TYPE_ORDER.get(first.type) ?? 0) - (TYPE_ORDER.get(second.type) ?? 0);
}

function compareOctets(first: string, second: string): number {
  return first === second ? 0 : Buffer.compare(Buffer.from(first), Buffer.from(second));
}

function compareLists(first: DumpedObject, second: DumpedObject): number {
  return (
    compareTypes(first, second) ||
    compareOctets(String(first.fields.list), String(second.fields.list)) ||
    compareOctets(first.layer, second.layer)
  );
}

/** The order in which a dump has the entries of name and address lists. */
function compareEntries(first: DumpedObject, second: DumpedObject): number {
  const order = compareLists(first, second);
  if (order !== 0) return order;
  const [firstKey, secondKey] = [first.type.keyOf(first.fields), first.type.keyOf(second.fields)];
  return firstKey < secondKey ? -1 : Number(firstKey > secondKey);
}

/** Reads one side's dump: it keeps the objects, and hands out the entries of its lists, which may be many. */
class Reader {
  readonly objects = new Map<string, DumpedObject>();

  constructor(private readonly tables: AsyncGenerator<Table>) {}

  async nextEntry(): Promise<DumpedObject | undefined> {
    for (let next = await this.tables.next(); !next.done; next = await this.tables.next()) {
      const object = fromDump(next.value);
      if (entryKindOfNode(object.type.name) !== undefined) return object;
      this.objects.set(identityOf(object), object);
    }
    return undefined;
  }

  async close(): Promise<void> {
    await this.tables.return(undefined);
  }
}

async function mergeEntries(first: Reader, second: Reader, lists: ListDifferences): Promise<void> {
  let [before, after] = [await first.nextEntry(), await second.nextEntry()];
  while (before !== undefined || after !== undefined) {
    const order = before === undefined ? 1 : after === undefined ? -1 : compareEntries(before, after);
    lists.add(order <= 0 ? before : undefined, order >= 0 ? after : undefined);
    if (order <= 0) before = await first.nextEntry();
    if (order >= 0) after = await second.nextEntry();
  }
}

function mergeLists(first: StoredReader, second: StoredReader, lists: ListDifferences): void {
  let [before, after] = [first.nextList(), second.nextList()];
  for (let either = before ?? after; either !== undefined; either = before ?? after) {
    const order = before === undefined ? 1 : after === undefined ? -1 : compareLists(before, after);
    const list = order > 0 ? (after ?? either) : either;
    compareRecords(list, order <= 0 ? first.chunks() : [], order >= 0 ? second.chunks() : [], lists);
    if (order <= 0) before = first.nextList();
    if (order >= 0) after = second.nextList();
  }
}

type ReadObjects = Pick<Reader, 'objects'>;

function compareObjects(first: ReadObjects, second: ReadObjects, lists: ListDifferences): ObjectDifference[] {
  const everything = [...new Map([...first.objects, ...second.objects])];
  const differences: ObjectDifference[] = [];
  everything.sort(([firstId, one], [secondId, other]) => compareTypes(one, other) || (firstId < secondId ? -1 : 1));
  for (const [identity, object] of everything) {
    const [before, after] = [first.objects.get(identity), second.objects.get(identity)];
    if (isListEntry(object.type.name)) lists.add(before, after);
    else differences.push(...differenceOf(before, after));
  }
  return differences;
}

async function lacksLayer({ target, version }: Side, { layer }: Table): Promise<boolean> {
  if (layer === undefined || layer === '*') return false;
  const request = { type: 'database.dump', object: 'layer', match: { name: layer }, ...version };
  return (await target.call(request)).objects === undefined;
}

/** A layer that only one side has is empty on the other. One that neither has is left for the dump to refuse. */
function readersFor(sides: readonly [Side, Side], scope: Table, lacking: readonly boolean[]): [Reader, Reader] {
  const [first, second] = sides.map(({ target, version }, index) => {
    const isEmpty = lacking[index] && !lacking[1 - index];
    return new Reader(isEmpty ? nothing() : dumpObjects(target, { ...scope, ...version }));
  });
  return [first, second];
}

async function* nothing(): AsyncGenerator<Table> {}

/** Compares what two sides store. `scope` narrows both dumps, and each list shows `sampleSize` entries of a kind. */
export async function compareSides(first: Side, second: Side, scope: Table, sampleSize: number): Promise<Comparison> {
  const lacking = [await lacksLayer(first, scope), await lacksLayer(second, scope)];
  const lists = new ListDifferences(sampleSize);
  const [before, after] = [StoredReader.open(first, scope), StoredReader.open(second, scope)];
  if (before !== undefined && after !== undefined && !lacking.every(Boolean)) {
    try {
      mergeLists(before, after, lists);
    } finally {
      for (const reader of [before, after]) reader.close();
    }
    return { objects: compareObjects(before, after, lists), lists: lists.differences() };
  }
  const readers = readersFor([first, second], scope, lacking);
  try {
    await mergeEntries(...readers, lists);
  } finally {
    await Promise.all(readers.map((reader) => reader.close()));
  }
  return { objects: compareObjects(...readers, lists), lists: lists.differences() };
}
