import { describeProblem, type Place } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { keyFieldsOf } from '../../config/kinds.js';
import { nameToBytes, parseName } from '../../dns/name.js';
import { OPERATOR_LAYER } from '../../schema/objects/layer.js';
import { objectTypes } from '../../schema/registry.js';
import type { ParsedTable } from '../../text/parse.js';
import { excerpt } from '../../text/suggest.js';
import { type DumpedObject, describeDumped, isListEntry } from '../dumped.js';
import type { Explorer } from '../impact/explorer.js';
import { findShadowed } from '../impact/shadows.js';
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

/** Finds the text that an object came from. */
export type SourceFinder = (object: DumpedObject) => ParsedTable | undefined;

export function toWarning({ code, subject, field, message }: LintFinding, sourceOf?: SourceFinder): Warning {
  const place = sourceOf?.(subject)?.locate(field === undefined ? [] : [field], true);
  const key = keyFieldsOf(subject.type, subject.fields);
  return { code, object: subject.type.name, key, message: `${describeDumped(subject)}: ${message}`, ...place };
}

export function describeWarning({ code, message, file, line, column }: Warning): string {
  return `${describeProblem({ message, place: line === undefined ? undefined : { file, line, column } })} [${code}]`;
}

/** All that `check` has to say about the objects of one side of a change. */
export function reviewSide(explorer: Explorer, side: number): LintFinding[] {
  const { objects, simulator } = explorer.sides.both[side];
  const subjects: DumpedObject[] = [];
  for (const type of objectTypes.filter(({ name }) => !isListEntry(name)))
    for (const fields of objects.all(type.name)) subjects.push({ type, layer: OPERATOR_LAYER, fields });
  const inventory = new Inventory(subjects);
  for (const name of namesOfRewriteTargets(inventory)) {
    const bytes = nameToBytes(parseName(name));
    for (const list of objects.ofType('name-list').keys())
      if (simulator.lists.nameList(list).matches(bytes, 0, 'exact')) inventory.addEntry(list, name);
  }
  const findings = lint(inventory);
  for (const [policy, first] of findShadowed(explorer, side)) {
    const subject = inventory.find('policy', policy);
    const others = `${first.length > 1 ? 'policies' : 'policy'} ${first
      .slice(0, 5)
      .map((name) => excerpt(name))
      .join(', ')}`;
    const message = `can never act: every query that it matches is decided first by ${others}`;
    if (subject !== undefined) findings.push({ code: 'shadowed', subject, message });
  }
  return findings;
}
