// Finds the errors that a load would give, and the warnings of `check`, and puts each at its place in the text.
import { basename } from 'node:path';
import type { Table } from '../base/value.js';
import type { Item } from '../config/access.js';
import { findCycles } from '../config/checks/cycles.js';
import { describeObject, idOf } from '../config/kinds.js';
import { compareStrength, compose } from '../config/layers.js';
import { OPERATOR_LAYER } from '../schema/objects/layer.js';
import { objectTypes } from '../schema/registry.js';
import { describeIssue } from '../schema/type.js';
import type { ObjectName } from '../store/objects.js';
import type { Path } from '../text/parser.js';
import { didYouMean, excerpt } from '../text/suggest.js';
import { Inventory } from '../tools/check/lint/inventory.js';
import { lint } from '../tools/check/lint/rules.js';
import { describeDumped, isListEntry } from '../tools/dumped.js';
import { type ConfigDocument, type Finding, MAX_FINDINGS, type PlacedObject } from './document.js';
import { locationIn, type Project } from './project.js';
import type { Span } from './syntax.js';

/** Looking for the nearest name is slow among many, so only the first few missing names get a suggestion. */
const MAX_SUGGESTIONS = 10;
const MAX_NAMED_LINKS = 12;

/** One layer's share of an object. `placed` is absent for one of the target. */
interface Version {
  readonly item: Item;
  readonly placed?: PlacedObject;
}

const objectNames = new WeakMap<Item, ObjectName>();

/** Remembered, because some keys take long to make and most objects stay the same from one review to the next. */
function nameOf(item: Item): ObjectName {
  const name = objectNames.get(item) ?? { type: item.type.name, key: item.type.keyOf(item.fields) };
  objectNames.set(item, name);
  return name;
}

function describePlace({ document, start }: PlacedObject): string {
  return `${decodeURIComponent(basename(document.uri))}:${document.text.slice(0, start).split('\n').length}`;
}

class ProjectReview {
  readonly findings = new Map<ConfigDocument, Finding[]>();
  private readonly versions = new Map<string, Version[]>();
  private readonly entries: Item[] = [];
  private errors = 0;
  private suggestions = 0;

  constructor(
    private readonly project: Project,
    private readonly shadowed: ReadonlyMap<string, string>,
  ) {
    for (const document of project.documents) {
      this.findings.set(document, [...document.syntaxErrors]);
      this.errors += document.syntaxErrors.length;
    }
  }

  run(): void {
    const { objects, options } = this.project;
    for (const placed of objects) {
      const { item, errors } = placed.source;
      for (const error of errors) this.add(placed, error, error.message);
      if (item === undefined) continue;
      if (isListEntry(item.type.name)) this.entries.push(item);
      else this.addVersion({ item, placed });
      if (!options.isPartial) this.checkReferences(placed, item);
    }
    for (const item of options.target ?? []) this.addVersion({ item });
    if (options.isPartial) return;
    const active = this.composeAll();
    this.checkCycles(active);
    // As in `check`, the rules for warnings take only a valid configuration.
    if (this.errors === 0 && this.isComplete(active)) this.warn(active);
  }

  private add(placed: PlacedObject, span: Span, message: string, code?: string): void {
    const { start, end, document } = locationIn(placed, span);
    const findings = this.findings.get(document) ?? [];
    if (code === undefined) this.errors++;
    if (findings.length < MAX_FINDINGS)
      findings.push({ start, end, message, code, severity: code ? 'warning' : 'error' });
  }

  /** At the version that has the field, if the text holds any version of the object. */
  private addAt(name: ObjectName, path: Path, atKey: boolean, message: string, code?: string): void {
    const written = (this.versions.get(idOf(name)) ?? []).filter(({ placed }) => placed !== undefined);
    const placed = (written.find(({ item }) => item.fields[path[0]] !== undefined) ?? written[0])?.placed;
    if (placed !== undefined) this.add(placed, placed.source.spanOf(path, atKey), message, code);
    else if (code === undefined) this.errors++;
  }

  /** The first version of a layer counts, so the text's own replace the target's. */
  private addVersion(version: Version): void {
    const id = idOf(nameOf(version.item));
    const versions = this.versions.get(id) ?? [];
    const earlier = versions.find(({ item }) => item.layer === version.item.layer);
    if (earlier === undefined) this.versions.set(id, [...versions, version]);
    else if (earlier.placed && version.placed) {
      const pair = [earlier.placed, version.placed];
      for (const [placed, other] of [pair, pair.toReversed()]) {
        const where = this.errors < MAX_FINDINGS ? ` at ${describePlace(other)}` : '';
        this.add(placed, placed.source.spanOf([]), `${describeDumped(version.item)} is also defined${where}`);
      }
    }
  }

  private checkReferences(placed: PlacedObject, item: Item): void {
    // Without a target, a layer that the files do not declare may well exist where they are applied.
    const layer = this.project.options.target ? [{ type: 'layer', key: item.layer, path: ['layer'] }] : [];
    const reported = new Set<string>();
    for (const { type, key, path } of [...layer, ...(item.references ?? [])]) {
      const names = this.project.namesOf(type);
      if (names.has(key) || reported.has(idOf({ type, key }))) continue;
      reported.add(idOf({ type, key }));
      const hint = this.suggestions++ < MAX_SUGGESTIONS ? didYouMean(key, names) : '';
      const words = placed.source.mentions.filter((mention) => mention.type === type && mention.word.value === key);
      for (const span of words.length > 0 ? words.map(({ word }) => word) : [placed.source.spanOf(path)]) {
        this.add(placed, span, `there is no ${type} ${excerpt(key)}${hint}`);
      }
    }
  }

  /** Weakest first. A layer that nothing declares counts as the weakest. */
  private visibleLayers(): string[] {
    const declared = new Map<string, Table>([[OPERATOR_LAYER, { name: OPERATOR_LAYER, priority: '0' }]]);
    const used = new Set<string>();
    for (const versions of this.versions.values()) {
      for (const { item } of versions) used.add(item.layer);
      const { type, fields } = versions[0].item;
      if (type.name === 'layer') declared.set(String(fields.name), fields);
    }
    const visible = [...declared.values()].filter(({ hidden }) => hidden !== 'true').sort(compareStrength);
    return [...[...used].filter((name) => !declared.has(name)), ...visible.map(({ name }) => String(name))];
  }

  private composeAll(): Map<string, Item> {
    const visible = this.visibleLayers();
    const active = new Map<string, Item>();
    for (const type of objectTypes) {
      if (type.singleton) active.set(idOf({ type: type.name, key: '' }), { type, layer: OPERATOR_LAYER, fields: {} });
    }
    for (const [id, versions] of this.versions) {
      const items = versions.map(({ item }) => item);
      const [{ type, references }] = items;
      const fields = compose(type.name, items, visible)?.fields;
      if (fields === undefined) continue;
      const item = { type, layer: OPERATOR_LAYER, fields, references: items.length === 1 ? references : undefined };
      active.set(id, item);
      objectNames.set(item, nameOf(items[0]));
      if (versions.every(({ placed }) => placed === undefined)) continue;
      for (const issue of type.issuesOfWhole(fields)) {
        this.addAt(nameOf(item), issue.path, false, `${describeObject(type.name, fields)}: ${describeIssue(issue)}`);
      }
    }
    return active;
  }

  private checkCycles(active: ReadonlyMap<string, Item>): void {
    const targetsOf = (name: ObjectName): ObjectName[] => [...referencesOf(active.get(idOf(name)))];
    for (const cycle of findCycles(Array.from(active.values(), nameOf), targetsOf)) {
      const links = [...cycle, cycle[0]].slice(0, MAX_NAMED_LINKS);
      const message = `these refer to each other in a cycle: ${links.map(({ type, key }) => `${type} ${excerpt(key)}`).join(' -> ')}`;
      for (const name of cycle.slice(0, MAX_NAMED_LINKS)) this.addAt(name, [], false, message);
      if (this.errors > MAX_FINDINGS) return;
    }
  }

  /** Reports names that exist but are hidden. An object of the target may also name one that the text has dropped. */
  private isComplete(active: ReadonlyMap<string, Item>): boolean {
    for (const item of active.values()) {
      for (const target of referencesOf(item)) {
        if (active.has(idOf(target))) continue;
        const subject = `${target.type} ${excerpt(target.key)}`;
        if (this.project.namesOf(target.type).has(target.key))
          this.addAt(nameOf(item), target.path, false, `${subject} is hidden`);
        else {
          const message = `${subject} is gone, but ${describeDumped(item)} uses it`;
          this.findings.get(this.project.documents[0])?.push({ start: 0, end: 0, severity: 'error', message });
          this.errors++;
        }
        if (this.errors > MAX_FINDINGS) return false;
      }
    }
    return this.errors === 0;
  }

  private warn(active: ReadonlyMap<string, Item>): void {
    const inventory = new Inventory([...active.values()]);
    for (const { type, fields } of this.entries) {
      if (type.name === 'name-node') inventory.addEntry(String(fields.list), String(fields.name));
    }
    for (const { code, subject, field, message } of lint(inventory)) {
      this.addAt(
        nameOf(subject),
        field === undefined ? [] : [field],
        true,
        `${describeDumped(subject)}: ${message}`,
        code,
      );
    }
    for (const [key, message] of this.shadowed) this.addAt({ type: 'policy', key }, [], false, message, 'shadowed');
  }
}

function referencesOf(item: Item | undefined): NonNullable<Item['references']> {
  return item === undefined ? [] : (item.references ?? item.type.references(item.fields));
}

/** The findings of each document, also of those with none. `shadowed` has warnings found elsewhere, by policy name. */
export function reviewProject(
  project: Project,
  shadowed: ReadonlyMap<string, string> = new Map(),
): ReadonlyMap<ConfigDocument, readonly Finding[]> {
  const review = new ProjectReview(project, shadowed);
  review.run();
  return review.findings;
}
