import { isTable, type Table, type Value } from '../base/value.js';
import type { Contents } from '../store/connection.js';

/** The revision of a source database that a copy of a layer is equal to. */
export interface Position {
  readonly databaseId: string;
  readonly revision: number;
  readonly stamp: string;
}

export function positionToTable({ databaseId, revision, stamp }: Position): Table {
  return { 'database-id': databaseId, revision: String(revision), stamp };
}

export function positionFromTable(value: Value | undefined): Position | undefined {
  if (!isTable(value)) return undefined;
  const { 'database-id': databaseId, revision, stamp } = value;
  if (typeof databaseId !== 'string' || typeof stamp !== 'string' || !Number.isSafeInteger(Number(revision))) {
    return undefined;
  }
  return { databaseId, revision: Number(revision), stamp };
}

export function isSamePosition(first: Position | undefined, second: Position | undefined): boolean {
  return first?.databaseId === second?.databaseId && first?.stamp === second?.stamp;
}

export function readPosition({ state }: Contents, layer: string): Position | undefined {
  return positionFromTable(state.get(`position ${layer}`));
}

export function writePosition({ state }: Contents, layer: string, position: Position | undefined): void {
  state.set(`position ${layer}`, position && positionToTable(position));
}
