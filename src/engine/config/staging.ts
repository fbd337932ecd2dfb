import { isDeepStrictEqual } from 'node:util';
import type { StepProblem } from '../base/errors.js';
import { MAX_PROBLEMS, Refusal } from '../base/errors.js';
import { isTable, type Table } from '../base/value.js';
import { OPERATOR_LAYER } from '../schema/objects/layer.js';
import { objectTypes } from '../schema/registry.js';
import { describeIssue } from '../schema/type.js';
import { type ListEdit, ListEditBuilder, type ListRef } from '../store/lists/storage.js';
import type { ObjectAddress } from '../store/objects.js';
import { misfitOf } from '../text/fit.js';
import { type Item, listOfEntry, readItem } from './access.js';
import { approximateSize } from './batches.js';
import { addressId, type Draft, listAddress } from './draft.js';
import { readDumpTable, toDumpTable } from './dump-table.js';
import { feedFills, placedFeeds } from './feeds.js';
import { describeObject, ENTRY_KINDS, entryKindOfList, entryKindOfNode } from './kinds.js';
import { isFollowing, LayerStack } from './layers.js';
import type { ConfigurationProblem } from './problems.js';

/** A replacing transaction deletes the objects in this scope that it does not put. */
export interface ReplaceScope {
  readonly type?: string;
  readonly layer?: string;
}

interface StagedObject extends ObjectAddress {
  readonly step: number;
  /** Absent for a deletion. */
  readonly fields?: Table;
  readonly references?: Item['references'];
}

interface StagedList {
  readonly list: ListRef;
  readonly step: number;
  readonly builder: ListEditBuilder;
  replaces?: boolean;
}

const VERBS = ['put', 'delete', 'expect', 'absent'] as const;
type Verb = (typeof VERBS)[number];

/** Staged objects other than list entries are kept on the heap, where they take several times this size. */
const MAX_OBJECT_BYTES = 128 * 1024 * 1024;
/** The least that a staged object, and a list with staged entries, count towards that limit. */
const LEAST_OBJECT_BYTES = 48;
const LIST_BYTES = 256;

/**
 * The steps of a transaction, checked as they arrive and held in memory. Nothing touches the database until they are
 * applied together, so a client that stalls or disconnects blocks nobody and changes nothing.
 */
export class Staging {
  readonly problems: StepProblem[] = [];
  private readonly objects = new Map<string, StagedObject>();
  private readonly lists = new Map<string, StagedList>();
  private readonly expectations: { readonly item: Item; readonly exists: boolean }[] = [];
  private edits: { readonly list: ListRef; readonly edit: ListEdit }[] = [];
  private steps = 0;
  private objectBytes = 0;

  /** `provisioned` names the followed layer, if these steps come from its source. */
  constructor(
    private readonly replacing?: ReplaceScope,
    private readonly provisioned?: string,
  ) {}

  add(step: Table): void {
    const index = this.steps++;
    const verb = VERBS.find((candidate) => step[candidate] !== undefined);
    const table = verb && step[verb];
    if (verb === undefined || !isTable(table) || Object.keys(step).length > 1) {
      this.report({ step: index, path: [], message: `a step is a table under one of the keys ${VERBS.join(', ')}` });
      return;
    }
    const reading = readDumpTable(table, { keyOnly: verb === 'delete' || verb === 'absent' });
    if (reading.kind === 'invalid') for (const problem of reading.problems) this.report({ ...problem, step: index });
    else if (verb === 'put' && this.provisioned === undefined) this.checkFit(reading.item, index);
    // Even a faulty object is staged, so that those which refer to it are not blamed as well.
    if (reading.item !== undefined) this.stage(verb, reading.item, index);
  }

  /** Takes entries in the compact form that a source sends them in. */
  addEntries(list: ListRef, replaces: boolean, chunk: Uint8Array): void {
    const staged = this.stagedList(list, this.steps++);
    staged.replaces ||= replaces;
    if (chunk.length > 0) staged.builder.addChunk(chunk);
  }

  /** Ends the steps. Entries are sorted here, before the database is locked. */
  finish(): void {
    this.edits = Array.from(this.lists.values(), ({ list, builder, replaces }) => ({
      list,
      edit: builder.finish(replaces || this.isReplaced(list)),
    }));
  }

  apply(draft: Draft): void {
    this.checkExpectations(draft);
    if (this.replacing !== undefined) this.deleteOthers(draft, this.replacing);
    for (const object of this.objects.values()) if (object.fields === undefined) this.remove(draft, object);
    for (const object of this.objects.values()) {
      if (object.fields !== undefined) draft.put(object, object.fields, object.references);
    }
    if (this.replacing !== undefined) this.deleteOtherLists(draft, this.replacing);
    for (const { list, edit } of this.edits) draft.editList(list, edit);
  }

  /** Finds the step that causes a problem of the resulting configuration. */
  locate({ message, culprits, path }: ConfigurationProblem): StepProblem {
    for (const [index, culprit] of culprits.entries()) {
      const id = addressId(culprit);
      const step = (this.objects.get(id) ?? this.lists.get(id))?.step;
      const isSameObject = culprit.type === culprits[0].type && culprit.key === culprits[0].key;
      if (step !== undefined) return { step, message, path: index === 0 || isSameObject ? path : [] };
    }
    return { message, path: [] };
  }

  private report(problem: StepProblem): void {
    if (this.problems.length < MAX_PROBLEMS) this.problems.push(problem);
  }

  private checkFit(item: Item, step: number): void {
    const misfit = misfitOf(toDumpTable(item));
    if (misfit === undefined) return;
    const subject = describeObject(item.type.name, item.fields, item.layer);
    this.report({ step, path: misfit.path, message: `${subject}: ${describeIssue(misfit)}` });
  }

  private stage(verb: Verb, item: Item, step: number): void {
    const { type, layer, fields } = item;
    const kind = entryKindOfNode(type.name);
    if (kind !== undefined && (verb === 'put' || verb === 'delete')) {
      const { builder } = this.stagedList(listOfEntry(kind, item), step);
      if (verb === 'put') builder.put(fields);
      else builder.remove(String(fields[kind.keyField]));
      return;
    }
    this.takeRoom(Math.max(LEAST_OBJECT_BYTES, approximateSize(fields)));
    if (verb === 'expect' || verb === 'absent') {
      this.expectations.push({ item: { type, layer, fields }, exists: verb === 'expect' });
      return;
    }
    const object = {
      type: type.name,
      key: type.keyOf(fields),
      layer,
      step,
      fields: verb === 'put' ? fields : undefined,
      references: item.references,
    };
    if (!this.objects.has(addressId(object))) this.objects.set(addressId(object), object);
    else
      this.report({ step, path: [], message: `${describeObject(type.name, fields, layer)} is given more than once` });
  }

  private takeRoom(bytes: number): void {
    this.objectBytes += bytes;
    if (this.objectBytes > MAX_OBJECT_BYTES) {
      throw new Refusal('transaction too large', 'it holds over 128 MiB of objects, not counting list entries');
    }
  }

  /** When a source deletes a list, it sends the removal of the entries separately. */
  private remove(draft: Draft, address: ObjectAddress): void {
    if (this.provisioned === undefined) draft.delete(address);
    else draft.put(address, undefined);
  }

  private stagedList(list: ListRef, step: number): StagedList {
    const id = addressId(listAddress(list));
    let staged = this.lists.get(id);
    if (staged === undefined) {
      this.takeRoom(LIST_BYTES + list.name.length + list.layer.length);
      const builder = new ListEditBuilder(list.type, this.provisioned === undefined ? 'new' : 'stored');
      staged = { list, step, builder };
      this.lists.set(id, staged);
    }
    return staged;
  }

  private checkExpectations({ contents }: Draft): void {
    const conflicts: string[] = [];
    for (const { item, exists } of this.expectations) {
      const stored = readItem(contents, item);
      if (isDeepStrictEqual(stored, exists ? item.fields : undefined)) continue;
      const event = stored === undefined ? 'deleted' : exists ? 'changed' : 'created';
      conflicts.push(`${describeObject(item.type.name, item.fields, item.layer)} was ${event} meanwhile`);
    }
    if (conflicts.length > 0) throw new Refusal('conflict', conflicts.slice(0, MAX_PROBLEMS).join('\n'));
  }

  private isReplaced({ type, layer }: ListRef): boolean {
    const { replacing } = this;
    const nodeType = entryKindOfList(type)?.nodeType;
    return replacing !== undefined && (replacing.type ?? nodeType) === nodeType && (replacing.layer ?? layer) === layer;
  }

  /** A replacing load does not delete from a layer that still follows a source afterwards. */
  private isLeftAlone(draft: Draft, layer: string, scope: ReplaceScope): boolean {
    if (layer === this.provisioned || layer === scope.layer || !draft.layersBefore.isFollowed(layer)) return false;
    const staged = this.objects.get(addressId({ type: 'layer', key: layer, layer: OPERATOR_LAYER }));
    return isFollowing(staged?.fields ?? draft.layersBefore.require(layer));
  }

  private deleteOthers(draft: Draft, scope: ReplaceScope): void {
    for (const type of objectTypes.filter(({ name }) => (scope.type ?? name) === name && !entryKindOfList(name))) {
      for (const object of draft.contents.objects.scan(type.name, { layer: scope.layer })) {
        if (this.objects.has(addressId(object)) || this.isLeftAlone(draft, object.layer, scope)) continue;
        if (type.singleton && object.layer === OPERATOR_LAYER) draft.put(object, {});
        else if (type.name !== 'layer' || object.key !== OPERATOR_LAYER) draft.delete(object);
      }
    }
  }

  /** A list that a feed goes on filling stays, with its entries: a file cannot be expected to hold them. */
  private deleteOtherLists(draft: Draft, scope: ReplaceScope): void {
    const feeds =
      this.provisioned === undefined ? [...placedFeeds(draft.contents, new LayerStack(draft.contents))] : [];
    const stays = (list: ListRef): boolean =>
      this.isLeftAlone(draft, list.layer, scope) || feeds.some((feed) => feedFills(feed, list));
    for (const { listType: type } of ENTRY_KINDS.filter(({ listType }) => (scope.type ?? listType) === listType)) {
      for (const object of draft.contents.objects.scan(type, { layer: scope.layer })) {
        const list = { type, name: object.key, layer: object.layer };
        if (!this.objects.has(addressId(object)) && !stays(list)) draft.delete(object);
      }
    }
    for (const list of draft.contents.lists.refs()) {
      const isKept = this.lists.has(addressId(listAddress(list))) || stays(list);
      if (!isKept && this.isReplaced(list)) draft.emptyList(list);
    }
  }
}
