import { InvalidInput, type Place } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { applyTransaction, dumpObjects, type Step } from '../../client/client.js';
import { OfflineTarget, openScratch } from '../../client/offline.js';
import { readDumpTable } from '../../config/dump-table.js';
import { keyFieldsOf } from '../../config/kinds.js';
import type { Target } from '../../control/target.js';
import { fileLabel } from '../../text/file.js';
import { type ParsedTable, readDump } from '../../text/parse.js';
import { verifyDatabase } from '../backup.js';
import { type DumpedObject, describeDumped, fromDump, isListEntry } from '../dumped.js';
import { loadDump } from '../load/load.js';
import { idleFieldsOf } from './lint/fields.js';
import { Inventory, type LintFinding } from './lint/inventory.js';
import { namesOfRewriteTargets } from './lint/rewrite-loops.js';
import { lint } from './lint/rules.js';

export interface Warning extends Partial<Place> {
  readonly code: string;
  readonly object: string;
  readonly key: Table;
  /** Names the object too. */
  readonly message: string;
}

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

function toWarning({ code, subject, field, message }: LintFinding, sources?: Map<string, ParsedTable>): Warning {
  const place = sources?.get(nameOf(subject))?.locate(field === undefined ? [] : [field], true);
  const key = keyFieldsOf(subject.type, subject.fields);
  return { code, object: subject.type.name, key, message: `${describeDumped(subject)}: ${message}`, ...place };
}

async function review(target: Target, sources?: Map<string, ParsedTable>): Promise<CheckReport> {
  const objects: DumpedObject[] = [];
  for await (const table of dumpObjects(target, { composed: 'true', entries: 'false' })) {
    if (!isListEntry(table.object)) objects.push(fromDump(table));
  }
  const inventory = new Inventory(objects);
  const wanted = namesOfRewriteTargets(inventory);
  const ofEntries: LintFinding[] = [];
  let entries = 0;
  for await (const table of dumpObjects(target, { composed: 'true' })) {
    if (!isListEntry(table.object)) continue;
    entries++;
    if (table.object === 'name-node' && wanted.has(String(table.name)))
      inventory.addEntry(String(table.list), String(table.name));
    if (ofEntries.length < MAX_ENTRY_WARNINGS) ofEntries.push(...idleFieldsOf(fromDump(table)));
  }
  const findings = [...lint(inventory), ...ofEntries.slice(0, MAX_ENTRY_WARNINGS)];
  return { objects: objects.length, entries, warnings: findings.map((finding) => toWarning(finding, sources)) };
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
  const scratch = openScratch();
  try {
    await loadDump(scratch, remembering(), { all: true, file: fileLabel(path) });
    return await review(scratch, sources);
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
  await revalidate(target);
  const report = await review(target);
  if (target instanceof OfflineTarget) return report;
  return { ...report, warnings: [...(await runtimeWarnings(target)), ...report.warnings] };
}
