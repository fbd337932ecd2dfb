import type { Place } from '../base/errors.js';
import type { Table } from '../base/value.js';
import type { OfflineTarget } from '../client/offline.js';
import type { AssertionFailure } from '../config/assertions/probe.js';
import { describeObject, entryKindOfList } from '../config/kinds.js';
import type { Target } from '../control/target.js';
import { applyText } from './load/text-transaction.js';
import { stepsTowards } from './plan/steps.js';
import type { WantedState } from './plan/wanted.js';

export interface TestedAssertion extends Partial<AssertionFailure>, Partial<Place> {
  readonly name: string;
  readonly passed: boolean;
  /** How many names it asked for. */
  readonly queries: number;
}

export interface TestReport {
  readonly passed: number;
  readonly failed: number;
  readonly assertions: readonly TestedAssertion[];
  /** The policies whose selector matched no query of any assertion. */
  readonly unexercised: readonly string[];
}

function assertionOf({ type: _, name, passed, queries, ...failure }: Table): TestedAssertion {
  return { name: String(name), passed: passed === 'true', queries: Number(queries), ...failure };
}

export async function testTarget(target: Target): Promise<TestReport> {
  const assertions: TestedAssertion[] = [];
  const unexercised: string[] = [];
  for await (const row of target.stream({ type: 'assertion.test' })) {
    if (row.unexercised === undefined) assertions.push(assertionOf(row));
    else unexercised.push(String(row.unexercised));
  }
  const passed = assertions.filter((assertion) => assertion.passed).length;
  return { passed, failed: assertions.length - passed, assertions, unexercised };
}

/** Applies files to a scratch database as `apply` would, and runs the assertions of the result. */
export async function testFiles(scratch: OfflineTarget, wanted: WantedState): Promise<TestReport> {
  const steps = scratch.table.configuration.store.read((contents) => stepsTowards(contents, wanted));
  await applyText(scratch, { force: true, wholeLists: true }, steps);
  const places = new Map<unknown, Place>();
  for (const { type, fields, source } of wanted.objects) {
    if (type.name === 'assertion') places.set(fields.name, source.place);
  }
  const report = await testTarget(scratch);
  return { ...report, assertions: report.assertions.map((tested) => ({ ...tested, ...places.get(tested.name) })) };
}

/** Names the lists that files declare without entries. */
export function listsWithoutEntries(wanted: WantedState): string[] {
  const filled = new Set<string>();
  for (const { type, fields } of wanted.objects) if (fields.list) filled.add(`${type.name} ${fields.list}`);
  return wanted.objects.flatMap(({ type, fields }) => {
    const kind = entryKindOfList(type.name);
    return kind && !filled.has(`${kind.nodeType} ${fields.name}`) ? describeObject(type.name, fields) : [];
  });
}
