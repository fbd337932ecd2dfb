import { describeProblem, InvalidInput, MAX_PROBLEMS, type Problem, Refusal } from '../../base/errors.js';
import { readDumpTable } from '../../config/dump-table.js';
import { INVALID_CONFIGURATION } from '../../config/problems.js';
import { fileLabel } from '../../text/file.js';
import { type ParsedTable, readDump } from '../../text/parse.js';
import { type DumpedObject, describeDumped } from '../dumped.js';
import { place } from '../load/placement.js';

export interface WantedObject extends DumpedObject {
  readonly source: ParsedTable;
}

/** The objects of some files, by `wantedId`. */
export type WantedState = ReadonlyMap<string, WantedObject>;

/** As `identityOf`, but without a sort order, which takes long to work out for networks. */
export function wantedId({ type, layer, fields }: DumpedObject): string {
  let id = `${type.name} ${layer.length} ${layer}`;
  for (const name of type.keyFields) {
    const text = String(fields[name] ?? '');
    id += `${text.length} ${text}`;
  }
  return id;
}

function add(objects: Map<string, WantedObject>, source: ParsedTable, layer: string | undefined): Problem[] {
  const placement = place(source.table, { all: true, layer });
  if (placement.kind !== 'placed')
    return [{ message: placement.issue.message, place: source.locate(placement.issue.path) }];
  const reading = readDumpTable(placement.table);
  if (reading.kind === 'invalid')
    return reading.problems.map(({ message, path, atKey }) => ({ message, place: source.locate(path, atKey) }));
  const { item } = reading;
  const identity = wantedId(item);
  const first = objects.get(identity)?.source.place;
  if (first === undefined) {
    objects.set(identity, { type: item.type, layer: item.layer, fields: item.fields, source });
    return [];
  }
  const other = describeProblem({ message: '', place: first }).slice(0, -2);
  return [{ message: `${describeDumped(item)} is defined twice: here and at ${other}`, place: source.place }];
}

/** Throws an `InvalidInput` with what is wrong in all the files. Objects without a layer get `layer`. */
export async function readWanted(files: readonly string[], layer?: string): Promise<WantedState> {
  const objects = new Map<string, WantedObject>();
  const problems: Problem[] = [];
  for (const file of files) {
    try {
      for await (const source of readDump(file)) {
        problems.push(...add(objects, source, layer));
        if (problems.length >= MAX_PROBLEMS) break;
      }
    } catch (error) {
      if (!(error instanceof InvalidInput)) throw error;
      problems.push(...error.problems);
    }
  }
  if (problems.length > 0) throw new InvalidInput(INVALID_CONFIGURATION, problems);
  // A failed checkout is empty too, and must not wipe a configuration.
  if (objects.size === 0)
    throw new Refusal('nothing to load', `there is no object in ${files.map(fileLabel).join(', ')}`);
  return objects;
}
