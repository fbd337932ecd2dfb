import { isDeepStrictEqual } from 'node:util';
import type { Table } from '../../base/value.js';
import type { DumpedObject } from '../dumped.js';

type Action = 'added' | 'changed' | 'deleted';

export interface ListDifference extends Record<Action, number> {
  /** The type of the list. */
  readonly object: string;
  readonly layer: string;
  readonly name: string;
  unchanged: number;
  /** The first entries of each kind, without the name of the list. A changed one is as it became. */
  readonly sample: Record<Action, Table[]>;
}

/** Counts, list by list, how entries differ. */
export class ListDifferences {
  private readonly lists = new Map<string, ListDifference>();

  constructor(private readonly sampleSize: number) {}

  /** Takes both versions of one entry. */
  add(before: DumpedObject | undefined, after: DumpedObject | undefined): void {
    const entry = after ?? before;
    if (entry === undefined) return;
    const list = this.listOf(entry);
    if (isDeepStrictEqual(before?.fields, after?.fields)) {
      list.unchanged++;
      return;
    }
    const action = before === undefined ? 'added' : after === undefined ? 'deleted' : 'changed';
    const { list: _, ...fields } = entry.fields;
    if (list[action]++ < this.sampleSize) list.sample[action].push(fields);
  }

  /** Counts entries of the list that `entry` is in, which are the same on both sides. */
  addUnchanged(entry: DumpedObject, count: number): void {
    this.listOf(entry).unchanged += count;
  }

  differences(): ListDifference[] {
    return [...this.lists.values()].filter(({ added, changed, deleted }) => added + changed + deleted > 0);
  }

  private listOf({ type, layer, fields }: DumpedObject): ListDifference {
    const name = String(fields.list);
    const key = `${type.name} ${layer.length} ${layer}${name}`;
    let list = this.lists.get(key);
    if (list === undefined) {
      const counts = { added: 0, changed: 0, deleted: 0, unchanged: 0 };
      const sample = { added: [], changed: [], deleted: [] };
      list = { object: type.name.replace(/node$/, 'list'), layer, name, ...counts, sample };
      this.lists.set(key, list);
    }
    return list;
  }
}
