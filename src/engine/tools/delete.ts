import { Refusal } from '../base/errors.js';
import type { Table } from '../base/value.js';
import { applyTransaction, type TransactionOptions } from '../client/client.js';
import type { Target } from '../control/target.js';
import { OPERATOR_LAYER } from '../schema/objects/layer.js';
import { type DumpSelection, requireObject } from './dumped.js';

export interface Deleted {
  readonly object: string;
  readonly layer: string;
  readonly key: Table;
  readonly revision: number;
  /** Includes the entries of a list, or the objects of a layer. */
  readonly deleted: number;
}

export async function deleteObject(
  target: Target,
  selection: DumpSelection,
  layer: string,
  history: TransactionOptions['history'],
): Promise<Deleted> {
  const { type, key } = selection;
  const found = await requireObject(target, selection, layer === OPERATOR_LAYER ? {} : { layer });
  const outcome = await applyTransaction(target, { history }, [{ expect: found }, { delete: found }]);
  if (outcome.kind === 'refused') {
    throw new Refusal(outcome.reason, outcome.problems.map(({ message }) => message).join('\n'));
  }
  return { object: type.name, layer, key, revision: outcome.revision, deleted: outcome.deleted };
}
