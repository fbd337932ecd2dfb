import type { Table } from '../../base/value.js';
import { addressNodeObject, nameNodeObject } from '../../schema/objects/lists.js';
import { describeIssue } from '../../schema/type.js';
import { excerpt } from '../../text/suggest.js';
import type { Output } from '../output.js';
import type { ConversionLog } from '../report.js';
import type { SourceEntry } from './read.js';

export type ListKind = 'name' | 'address';

const NODE_TYPES = { name: nameNodeObject, address: addressNodeObject };
const EXTRA_FIELDS = ['tag', 'comment', 'encrypted'];

export interface EntryPlacement {
  readonly kind: ListKind;
  readonly list: string;
  /** The field of the entry that has the name or address. */
  readonly keyField: string;
  /** The fields that chose the list. */
  readonly usedFields: readonly string[];
}

/** Turns entries into nodes, and accounts for their fields. */
export class EntryWriter {
  private readonly seen = new Map<Table, Set<unknown>>();

  constructor(
    private readonly output: Output,
    private readonly report: ConversionLog,
  ) {}

  /** False when the entry is invalid. */
  write(entry: SourceEntry, { kind, list, keyField, usedFields }: EntryPlacement): boolean {
    const type = NODE_TYPES[kind];
    const extras = EXTRA_FIELDS.filter((name) => name in entry.fields && name in type.fields);
    const node: Table = { list, [kind]: entry.fields[keyField] ?? '' };
    for (const name of extras) node[name] = entry.fields[name];
    const { fields, issues } = type.validate(node);
    if (issues.length > 0) {
      this.output.budget.addInvalidEntry(entry.fields);
      const { line } = entry;
      const note = `${describeIssue(issues[0])}; correct it in the dump`;
      for (const field of new Set([keyField, ...Object.keys(entry.fields)])) {
        this.report.add({ line, object: entry.type, field, outcome: 'not-converted', note });
      }
      return false;
    }
    const listTable = this.output.object(`${kind}-list`, entry.layer, list);
    const keys = this.seen.get(listTable) ?? new Set();
    this.seen.set(listTable, keys);
    if (!keys.has(fields[kind])) this.output.add(type.name, entry.layer, fields);
    keys.add(fields[kind]);
    const object = `${entry.type} for ${excerpt(list)}`;
    for (const field of Object.keys(entry.fields)) {
      const kept = field === keyField || usedFields.includes(field) || extras.includes(field);
      const note = kept ? `${type.name}s of ${kind}-list ${list}` : 'a node has no such field; a tag can keep it';
      this.report.tally({ line: entry.line, object, field, outcome: kept ? 'rewritten' : 'not-converted', note });
    }
    return true;
  }

  skip(entry: SourceEntry, note: string): void {
    for (const field of Object.keys(entry.fields)) {
      this.report.tally({ line: entry.line, object: entry.type, field, outcome: 'not-converted', note });
    }
  }
}
