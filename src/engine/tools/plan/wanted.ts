import { describeProblem, InvalidInput, MAX_PROBLEMS, type Problem, Refusal } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { readDumpTable } from '../../config/dump-table.js';
import { INVALID_CONFIGURATION } from '../../config/problems.js';
import { Named } from '../../policy/slots.js';
import { fileLabel } from '../../text/file.js';
import { type ParsedTable, readDumpInBatches } from '../../text/parse.js';
import { type DumpedObject, describeDumped } from '../dumped.js';
import { place } from '../load/placement.js';

export interface WantedObject extends DumpedObject {
  readonly source: ParsedTable;
}

/** Tells apart the objects of one type and layer. Unlike `keyOf`, it has no sort order, which is slow for networks. */
function keyWithin({ keyFields }: DumpedObject['type'], fields: Table): string {
  const first = String(fields[keyFields[0]] ?? '');
  let hasMore = first.startsWith('[');
  for (let index = 1; index < keyFields.length; index++) hasMore ||= fields[keyFields[index]] !== undefined;
  return hasMore ? JSON.stringify(keyFields.map((name) => fields[name] ?? '')) : first;
}

/** The objects of some files. */
export class WantedState {
  /** In the order of the files. */
  readonly objects: WantedObject[] = [];
  /** The index in `objects`, by layer, type and key. */
  private readonly indexes = new Named(() => new Named(() => new Map<string, number>()));

  /** Where the object with the same identity is in `objects`, or -1. */
  indexOf({ type, layer, fields }: DumpedObject): number {
    return this.indexes.get(layer).get(type.name).get(keyWithin(type, fields)) ?? -1;
  }

  /** Adds an object, unless there is one with the same identity, which it returns. */
  add(object: WantedObject): WantedObject | undefined {
    const indexes = this.indexes.get(object.layer).get(object.type.name);
    const key = keyWithin(object.type, object.fields);
    const { size } = indexes;
    // One search of the map is enough unless the key was there, which is an error.
    if (indexes.set(key, this.objects.length).size === size) {
      const isSame = ({ type, layer, fields }: WantedObject): boolean =>
        type === object.type && layer === object.layer && keyWithin(type, fields) === key;
      return this.objects[indexes.set(key, this.objects.findIndex(isSame)).get(key) as number];
    }
    this.objects.push(object);
    return undefined;
  }
}

function add(wanted: WantedState, source: ParsedTable, layer: string | undefined): Problem[] {
  const placement = place(source.table, { all: true, layer });
  if (placement.kind !== 'placed')
    return [{ message: placement.issue.message, place: source.locate(placement.issue.path) }];
  const reading = readDumpTable(placement.table);
  if (reading.kind === 'invalid')
    return reading.problems.map(({ message, path, atKey }) => ({ message, place: source.locate(path, atKey) }));
  const { item } = reading;
  source.release();
  const first = wanted.add({ type: item.type, layer: item.layer, fields: item.fields, source })?.source.place;
  if (first === undefined) return [];
  const other = describeProblem({ message: '', place: first }).slice(0, -2);
  return [{ message: `${describeDumped(item)} is defined twice: here and at ${other}`, place: source.place }];
}

/** Throws an `InvalidInput` with what is wrong in all the files. Objects without a layer get `layer`. */
export async function readWanted(files: readonly string[], layer?: string): Promise<WantedState> {
  const wanted = new WantedState();
  const problems: Problem[] = [];
  for (const file of files) {
    try {
      for await (const sources of readDumpInBatches(file)) {
        for (const source of sources) if (problems.length < MAX_PROBLEMS) problems.push(...add(wanted, source, layer));
        if (problems.length >= MAX_PROBLEMS) break;
      }
    } catch (error) {
      if (!(error instanceof InvalidInput)) throw error;
      problems.push(...error.problems);
    }
  }
  if (problems.length > 0) throw new InvalidInput(INVALID_CONFIGURATION, problems);
  // A failed checkout is empty too, and must not wipe a configuration.
  if (wanted.objects.length === 0)
    throw new Refusal('nothing to load', `there is no object in ${files.map(fileLabel).join(', ')}`);
  return wanted;
}
