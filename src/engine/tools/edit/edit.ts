import { InvalidInput, type Problem } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { applyTransaction, dumpObjects, type TransactionOptions } from '../../client/client.js';
import { readDumpTable, toDumpTable } from '../../config/dump-table.js';
import { nodeTypeOf } from '../../config/kinds.js';
import type { Target } from '../../control/target.js';
import { layerObject, OPERATOR_LAYER } from '../../schema/objects/layer.js';
import { type ParsedTable, parseDumpStream } from '../../text/parse.js';
import { formatTable } from '../../text/print.js';
import { differenceOf, type ObjectDifference } from '../diff/differences.js';
import {
  type DumpedObject,
  describeDumped,
  dumpScope,
  findObject,
  fromDump,
  identityOf,
  isListEntry,
  requireReferred,
} from '../dumped.js';
import { type LoadScope, place } from '../load/placement.js';
import { refuseText } from '../load/step-places.js';
import { type Applied, applyText, type SourcedStep } from '../load/text-transaction.js';
import { templateFor } from './template.js';

/** What the user is given to edit. */
export interface EditBase {
  readonly scope: LoadScope;
  readonly originals: readonly DumpedObject[];
  readonly text: string;
  readonly isTemplate: boolean;
}

export interface Edited extends Applied {
  readonly changes: readonly ObjectDifference[];
}

/** Finds out before the user types, and not after, that a database cannot be written. */
export async function requireWritable(target: Target, confirm?: number): Promise<void> {
  await applyTransaction(target, { confirm }, []);
}

export async function readEditBase(target: Target, scope: LoadScope): Promise<EditBase> {
  const { all, selection, layer } = scope;
  await requireReferred(target, selection);
  const tables: Table[] = [];
  if (all || selection === undefined) {
    const entries = String(selection !== undefined);
    for await (const table of dumpObjects(target, { ...dumpScope(selection, layer), entries })) tables.push(table);
  } else {
    const table = await findObject(target, selection, { layer });
    if (table !== undefined) tables.push(table);
  }
  let text = tables.map((table) => formatTable(table)).join('');
  const isTemplate = !all && selection !== undefined && tables.length === 0;
  if (isTemplate) {
    const start = { type: selection.type, layer: layer ?? OPERATOR_LAYER, fields: selection.key };
    text = templateFor(selection.type, toDumpTable(start));
  }
  return { scope, originals: tables.map(fromDump), text, isTemplate };
}

function isPermanent({ type, layer, fields }: DumpedObject): boolean {
  return type === layerObject ? fields.name === OPERATOR_LAYER : type.singleton && layer === OPERATOR_LAYER;
}

/** Finds what the edited text changes. Only that is sent, so what others changed in other objects stays. */
class Plan {
  readonly steps: SourcedStep[] = [];
  readonly changes: ObjectDifference[] = [];
  readonly problems: Problem[] = [];
  readonly deleted: DumpedObject[] = [];
  private readonly remaining: Map<string, DumpedObject>;
  private readonly seen = new Set<string>();

  constructor(private readonly base: EditBase) {
    this.remaining = new Map(base.originals.map((original) => [identityOf(original), original]));
  }

  add(source: ParsedTable): void {
    const placement = place(source.table, this.base.scope);
    if (placement.kind !== 'placed') {
      this.problems.push({ message: placement.issue.message, place: source.locate(placement.issue.path) });
      return;
    }
    const reading = readDumpTable(placement.table);
    if (reading.item === undefined || this.compare(reading.item, source) || reading.kind === 'invalid') {
      this.steps.push({ step: { put: placement.table }, source });
    }
  }

  /** What the text no longer has is deleted. The operator layer and its singletons cannot be, and stay. */
  finish(): void {
    // Punctuation alone is no more a wish to delete everything than an empty text is.
    if (this.seen.size === 0) return;
    for (const original of this.remaining.values()) {
      if (isPermanent(original)) continue;
      this.steps.push({ step: { expect: toDumpTable(original) } }, { step: { delete: toDumpTable(original) } });
      this.deleted.push(original);
      this.note(original, undefined);
    }
  }

  /** Returns whether the object has to be put. */
  private compare(edited: DumpedObject, source: ParsedTable): boolean {
    const identity = identityOf(edited);
    const fault = this.seen.has(identity) ? 'is given more than once' : this.strayReason(edited);
    if (fault !== undefined) this.problems.push({ message: `${describeDumped(edited)} ${fault}`, place: source.place });
    this.seen.add(identity);
    const original = this.remaining.get(identity);
    this.remaining.delete(identity);
    if (!this.note(original, edited)) return false;
    if (original !== undefined) this.steps.push({ step: { expect: toDumpTable(original) } });
    // Entries are not shown unless they were asked for, so one that is typed in may well exist.
    else if (this.base.scope.selection || !isListEntry(edited.type.name))
      this.steps.push({ step: { absent: toDumpTable(edited) } });
    return true;
  }

  private strayReason(edited: DumpedObject): string | undefined {
    const { all, selection, layer = OPERATOR_LAYER } = this.base.scope;
    if (all || selection === undefined) return undefined;
    const opened = { type: selection.type, layer, fields: selection.key };
    if (identityOf(opened) === identityOf(edited)) return undefined;
    return `is not ${describeDumped(opened)}, which was opened; editconf --all can add and rename objects`;
  }

  private note(before: DumpedObject | undefined, after: DumpedObject | undefined): boolean {
    const difference = differenceOf(before, after);
    this.changes.push(...difference);
    return difference.length > 0;
  }
}

/** The editor shows no entries, so removing or renaming a list there would lose them unseen. */
async function unseenEntries(target: Target, { deleted }: Plan): Promise<Problem[]> {
  const problems: Problem[] = [];
  for (const list of deleted) {
    const object = nodeTypeOf(list.type.name);
    const name = list.fields.name;
    const wereShown = deleted.some(({ type, fields }) => type.name === object && fields.list === name);
    if (object === undefined || wereShown) continue;
    const { objects } = await target.call({ type: 'database.dump', object, layer: list.layer, match: { list: name } });
    if (objects === undefined) continue;
    problems.push({ message: `${describeDumped(list)} has entries; put it back, and use deleteconf to delete both` });
  }
  return problems;
}

/** Whether the text has nothing but comments and space, which cancels an edit. */
export function isBlank(text: string): boolean {
  return text.split('\n').every((line) => /^\s*(?:#|$)/.test(line));
}

/** Throws an `InvalidInput` for what the user can correct, and a `conflict` if the objects changed meanwhile. */
export async function applyEdit(
  target: Target,
  base: EditBase,
  text: string,
  history: TransactionOptions['history'],
  confirm?: number,
): Promise<Edited> {
  const plan = new Plan(base);
  try {
    for await (const source of parseDumpStream([Buffer.from(text)])) plan.add(source);
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    plan.problems.push(...error.problems);
  }
  if (plan.problems.length === 0) plan.finish();
  plan.problems.push(...(await unseenEntries(target, plan)));
  function* steps(): Generator<SourcedStep> {
    yield* plan.steps;
    if (plan.problems.length > 0) throw refuseText(plan.problems);
  }
  return { ...(await applyText(target, { history, confirm }, steps())), changes: plan.changes };
}
