import { InvalidInput } from '../../base/errors.js';
import { applyTransaction, dumpObjects, type Step } from '../../client/client.js';
import { OfflineTarget, openScratch } from '../../client/offline.js';
import { readDumpTable } from '../../config/dump-table.js';
import { completeUpdate } from '../../config/effects.js';
import { nodeTypeOf } from '../../config/kinds.js';
import { LayerStack } from '../../config/layers.js';
import type { Target } from '../../control/target.js';
import { nodeAt } from '../../lists/edit.js';
import type { ListType } from '../../lists/keys.js';
import { HAS_FIELDS, INERT, NO_BYTES, RecordCursor } from '../../lists/records.js';
import { OPERATOR_LAYER } from '../../schema/objects/layer.js';
import { objectType } from '../../schema/registry.js';
import type { Contents } from '../../store/connection.js';
import { fileLabel } from '../../text/file.js';
import { type ParsedTable, readDump } from '../../text/parse.js';
import { verifyDatabase } from '../backup.js';
import { type DumpedObject, fromDump, isListEntry } from '../dumped.js';
import { MAX_WORK } from '../impact/budget.js';
import { Explorer } from '../impact/explorer.js';
import type { SimulatedSide } from '../impact/sides.js';
import { storedChange } from '../impact/stored-change.js';
import { loadDump } from '../load/load.js';
import { localCopy } from '../local-copy.js';
import { idleFieldsOf } from './lint/fields.js';
import type { LintFinding } from './lint/inventory.js';
import { reviewSide, toWarning, type Warning } from './warnings.js';

export interface CheckReport {
  readonly objects: number;
  readonly entries: number;
  readonly warnings: readonly Warning[];
}

/** All entries of a large list can have the same fault, so only the first few are reported. */
const MAX_ENTRY_WARNINGS = 5;

function nameOf({ type, fields }: DumpedObject): string {
  return `${type.name} ${type.keyOf(fields)}`;
}

/** Only an entry that has fields can have one without effect. */
function* idleEntries({ lists }: Contents, { objects }: SimulatedSide): Generator<LintFinding> {
  for (const list of lists.refs()) {
    if (objects.get(list.type, list.name) === undefined) continue;
    const type = objectType(nodeTypeOf(list.type) ?? '');
    let last = NO_BYTES;
    for (const record = new RecordCursor(lists.chunks(list)); !record.done; record.advance()) {
      if (!(record.header & HAS_FIELDS) || record.fields().equals(last)) continue;
      const findings = [...idleFieldsOf({ type, layer: OPERATOR_LAYER, fields: nodeAt(record, list.type, list.name) })];
      if (findings.length === 0) last = record.fields();
      yield* findings;
    }
  }
}

/** An encrypted name matches nothing, but it is an entry all the same. */
function countEntries({ lists }: Contents, type: ListType, name: string, layers: readonly string[]): number {
  const encrypted = new Set<string>();
  for (const layer of type === 'name-list' ? layers : []) {
    for (const record = new RecordCursor(lists.chunks({ type, name, layer })); !record.done; record.advance()) {
      const node = record.header & INERT ? nodeAt(record, type, name) : undefined;
      if (node?.encrypted === 'true') encrypted.add(String(node.name));
    }
  }
  return lists.activeCount(type, name, layers) + encrypted.size;
}

function review({ table }: OfflineTarget, sources?: Map<string, ParsedTable>): CheckReport {
  return table.configuration.store.read((contents) => {
    const whole = completeUpdate(contents);
    const explorer = new Explorer(storedChange(contents, whole), { maxWork: MAX_WORK / 3 });
    const findings = reviewSide(explorer, 1);
    const room = findings.length + MAX_ENTRY_WARNINGS;
    for (const finding of idleEntries(contents, explorer.sides.after)) if (findings.push(finding) === room) break;
    const { visible } = new LayerStack(contents);
    const nodes = whole.objects.filter(({ type }) => isListEntry(type)).length;
    const entries = whole.lists.reduce(
      (sum, { type, name }) => sum + countEntries(contents, type, name, visible),
      nodes,
    );
    const warnings = findings.map((finding) => toWarning(finding, (object) => sources?.get(nameOf(object))));
    return { objects: whole.objects.length - nodes, entries, warnings };
  });
}

/** Validates a file as a whole configuration, as `loadconf --all` into a new database would, and reviews it. */
export async function checkFile(path: string): Promise<CheckReport> {
  const sources = new Map<string, ParsedTable>();
  async function* remembering(): AsyncGenerator<ParsedTable> {
    for await (const source of readDump(path)) {
      const item = isListEntry(source.table.object) ? undefined : readDumpTable(source.table, { keyOnly: true }).item;
      if (item !== undefined) sources.set(nameOf(item), source);
      yield source;
    }
  }
  const scratch = openScratch({ enforceAssertions: true });
  try {
    await loadDump(scratch, remembering(), { all: true, file: fileLabel(path) });
    return review(scratch, sources);
  } finally {
    await scratch.close();
  }
}

/** Validates the stored objects again. Another version may have written them, or the file may have been altered. */
async function revalidate(target: Target): Promise<void> {
  async function* steps(): AsyncGenerator<Step> {
    for await (const put of dumpObjects(target, { entries: 'false' })) yield { put };
  }
  const scratch = openScratch();
  try {
    const outcome = await applyTransaction(scratch, { check: true }, steps());
    if (outcome.kind === 'refused') throw new InvalidInput(outcome.reason, outcome.problems);
  } finally {
    await scratch.close();
  }
}

/** The errors of a running daemon, such as a port that is already in use. */
async function runtimeWarnings(daemon: Target): Promise<Warning[]> {
  const warnings: Warning[] = [];
  for await (const { type: _, errors, ...table } of daemon.stream({ type: 'server.all-errors' })) {
    const subject = fromDump(table);
    for (const error of errors as string[]) warnings.push(toWarning({ code: 'not-working', subject, message: error }));
  }
  return warnings;
}

export async function checkTarget(target: Target): Promise<CheckReport> {
  await verifyDatabase(target);
  if (target instanceof OfflineTarget) {
    await revalidate(target);
    return review(target);
  }
  const copy = await localCopy(target);
  try {
    await revalidate(copy);
    const report = review(copy);
    return { ...report, warnings: [...(await runtimeWarnings(target)), ...report.warnings] };
  } finally {
    await copy.close();
  }
}
