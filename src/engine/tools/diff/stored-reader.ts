import type { Table } from '../../base/value.js';
import { OfflineTarget } from '../../client/offline.js';
import { entryKindOfNode } from '../../config/kinds.js';
import { select, selectLists } from '../../config/selection.js';
import { nodeAt } from '../../lists/edit.js';
import { RecordCursor } from '../../lists/records.js';
import { objectTypes } from '../../schema/registry.js';
import type { Contents } from '../../store/connection.js';
import type { ListRef } from '../../store/lists/storage.js';
import type { Store } from '../../store/store.js';
import { type DumpedObject, identityOf } from '../dumped.js';
import type { ListDifferences } from './list-differences.js';
import type { Side } from './sides.js';

/** One list in one layer. Of a node's fields it has only `list`. */
export interface StoredList extends DumpedObject {
  readonly ref: ListRef;
}

type Part = { readonly object: DumpedObject } | { readonly list: StoredList } | { readonly chunk: Buffer };

function* partsOf(contents: Contents, scope: Table): Generator<Part> {
  if (scope.object === undefined) contents.integrity.checkStructure();
  const layer = scope.layer === '*' ? undefined : (scope.layer as string | undefined);
  for (const type of objectTypes.filter(({ name }) => name === (scope.object ?? name))) {
    const selection = { type, layer, match: (scope.match ?? {}) as Table };
    const kind = entryKindOfNode(type.name);
    if (kind === undefined) {
      for (const object of select(contents, selection)) yield { object };
      continue;
    }
    for (const ref of selectLists(contents, kind, selection)) {
      yield { list: { type, layer: ref.layer, fields: { list: ref.name }, ref } };
      for (const chunk of contents.lists.chunks(ref)) yield { chunk };
    }
  }
}

/** Reads a database of this process from one snapshot: it keeps the objects, and hands out its lists as stored. */
export class StoredReader {
  readonly objects = new Map<string, DumpedObject>();
  private readonly parts: Generator<Part>;
  /** The part that ended the last list's chunks. */
  private held: Part | undefined;

  private constructor(store: Store, scope: Table) {
    this.parts = store.stream((contents) => partsOf(contents, scope));
  }

  /** Nothing for a daemon, or for a scope that selects by more than the list. Those need a dump. */
  static open({ target, version }: Side, scope: Table): StoredReader | undefined {
    const fields = [...Object.keys(version), ...Object.keys(scope.match ?? {})];
    if (!(target instanceof OfflineTarget) || fields.some((name) => name !== 'list')) return undefined;
    return new StoredReader(target.table.configuration.store, scope);
  }

  nextList(): StoredList | undefined {
    for (let part = this.take(); part !== undefined; part = this.take()) {
      if ('list' in part) return part.list;
      if ('object' in part) this.objects.set(identityOf(part.object), part.object);
    }
    return undefined;
  }

  /** The records of the list that `nextList` gave last. */
  *chunks(): Generator<Buffer> {
    let part = this.take();
    for (; part !== undefined && 'chunk' in part; part = this.take()) yield part.chunk;
    this.held = part;
  }

  close(): void {
    this.parts.return(undefined);
  }

  private take(): Part | undefined {
    const part = this.held ?? this.parts.next().value;
    this.held = undefined;
    return part;
  }
}

/** Compares two versions of a list as bytes, and decodes only the entries that differ. */
export function compareRecords(
  list: StoredList,
  first: Iterable<Buffer>,
  second: Iterable<Buffer>,
  differences: ListDifferences,
): void {
  const { type, layer, ref } = list;
  const entryAt = (cursor: RecordCursor): DumpedObject => ({ type, layer, fields: nodeAt(cursor, ref.type, ref.name) });
  const [before, after] = [new RecordCursor(first), new RecordCursor(second)];
  let unchanged = 0;
  while (!before.done || !after.done) {
    const order = before.done ? 1 : after.done ? -1 : before.compareTo(after);
    if (order === 0 && before.hasSameFields(after)) unchanged++;
    else differences.add(order <= 0 ? entryAt(before) : undefined, order >= 0 ? entryAt(after) : undefined);
    if (order <= 0) before.advance();
    if (order >= 0) after.advance();
  }
  differences.addUnchanged(list, unchanged);
}
