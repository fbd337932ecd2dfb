// Finds which type of the schema each part of an object has.
import { objectTypeName } from '../config/kinds.js';
import { type Field, type Fields, field, required } from '../schema/fields.js';
import { findObjectType } from '../schema/registry.js';
import { reference } from '../schema/scalars.js';
import type { ValueType } from '../schema/type.js';
import { type Variants, variantsIn } from '../schema/variants.js';
import { type ListNode, type SyntaxNode, type TableNode, type WordNode, wordOf } from './syntax.js';

export interface KeySlot {
  readonly role: 'key';
  readonly fields: Fields;
  readonly table: TableNode;
  readonly word?: WordNode;
}

export interface ValueSlot {
  /** A `keyword` is the first word in the parentheses of a selector, an action or the like. */
  readonly role: 'value' | 'keyword';
  readonly type: ValueType;
  /** The innermost field around it. */
  readonly field: { readonly name: string; readonly declared: Field };
  readonly word?: WordNode;
}

/** What belongs at one place, and the word that stands there. */
export type SyntaxSlot = KeySlot | ValueSlot;

export const OBJECT_FIELD = required(objectTypeName, 'The type of this object.');
const LAYER_FIELD = field(reference('layer'), 'The layer that holds this object.', { default: 'operator' });

function topFields(root: TableNode): Fields {
  const type = findObjectType(wordOf(root, 'object')?.value ?? '');
  if (type === undefined) return { object: OBJECT_FIELD };
  return { object: OBJECT_FIELD, ...type.fields, ...(type.name !== 'layer' && { layer: LAYER_FIELD }) };
}

export function fieldsIn(type: ValueType): Fields | undefined {
  return 'fields' in type ? (type.fields as Fields) : undefined;
}

export function findField(fields: Fields, written: string): ValueSlot['field'] | undefined {
  const wanted = written.toLowerCase();
  const found = Object.entries(fields).find(([name, { alias }]) => name === wanted || alias === wanted);
  return found && { name: found[0], declared: found[1] };
}

export function findVariant(type: ValueType, word: SyntaxNode | undefined): Variants[string] | undefined {
  const variants = variantsIn(type);
  const keyword = word?.kind === 'word' ? word.value.toLowerCase() : '';
  return variants && Object.hasOwn(variants, keyword) ? variants[keyword] : undefined;
}

const resolved = (type: ValueType): ValueType => type.resolve?.() ?? type;

/** A list of one may be written without its parentheses. Gives the type that `node` is then read as. */
function fit(declared: ValueType, node: SyntaxNode | undefined): ValueType {
  const type = resolved(declared);
  if (node?.kind === 'table' && type.tableForm !== undefined) return type.tableForm;
  const isLoneTuple = type.shape === undefined && type.part?.(1) === undefined;
  const element = type.shape === 'list' || isLoneTuple ? type.part?.(0) : undefined;
  if (element === undefined || node === undefined) return type;
  if (node.kind !== 'list') return fit(element, node);
  const isElement = node.items.length <= 2 && findVariant(resolved(element), node.items[0])?.argument !== undefined;
  return isElement ? resolved(element) : type;
}

function itemSlot({ type, field: around }: ValueSlot, list: ListNode, index: number): ValueSlot | undefined {
  if (variantsIn(type) !== undefined && index === 0) return { role: 'keyword', type, field: around };
  let part = type.refersTo !== undefined && type.part === undefined ? type : type.part?.(index);
  if (variantsIn(type) !== undefined) part = index === 1 ? findVariant(type, list.items[0])?.argument : undefined;
  return part && { role: 'value', type: fit(part, list.items[index]), field: around };
}

/** A table has declared fields, or is a map within the slot `outer`. */
function entrySlot(
  fields: Fields | undefined,
  outer: ValueSlot | undefined,
  key: string,
  value?: SyntaxNode,
): ValueSlot | undefined {
  const around = fields === undefined ? outer?.field : findField(fields, key);
  const type = fields === undefined ? outer?.type.part?.(key) : around?.declared.type;
  return around && type && { role: 'value', type: fit(type, value), field: around };
}

function contains(node: SyntaxNode, offset: number): boolean {
  if (node.kind === 'word') return offset >= node.start && offset <= node.end;
  return offset > node.start && (offset < node.end || (offset === node.end && !node.isClosed));
}

function slotInTable(
  table: TableNode,
  fields: Fields | undefined,
  offset: number,
  outer?: ValueSlot,
): SyntaxSlot | undefined {
  const entry = table.entries.findLast(({ key }) => key.start <= offset);
  const keySlot = (word?: WordNode): SyntaxSlot | undefined => fields && { role: 'key', fields, table, word };
  if (entry === undefined) return keySlot();
  const { key, value, arrowEnd } = entry;
  if (offset <= key.end) return keySlot(key);
  if (value !== undefined && contains(value, offset))
    return slotIn(value, entrySlot(fields, outer, key.value, value), offset);
  if (value !== undefined) return offset >= value.end ? keySlot() : undefined;
  return arrowEnd !== undefined && offset >= arrowEnd ? entrySlot(fields, outer, key.value) : undefined;
}

function slotIn(node: SyntaxNode, slot: ValueSlot | undefined, offset: number): SyntaxSlot | undefined {
  if (slot === undefined) return undefined;
  if (node.kind === 'word') return { ...slot, word: node };
  if (node.kind === 'table') return slotInTable(node, fieldsIn(slot.type), offset, slot);
  const index = node.items.findIndex((item) => contains(item, offset));
  if (index >= 0) return slotIn(node.items[index], itemSlot(slot, node, index), offset);
  const before = node.items.filter(({ end }) => end <= offset);
  return itemSlot(slot, { ...node, items: before }, before.length);
}

export function slotAt(root: TableNode, offset: number): SyntaxSlot | undefined {
  return contains(root, offset) ? slotInTable(root, topFields(root), offset) : undefined;
}

/** A word that names another object. */
export interface Mention {
  readonly type: string;
  readonly word: WordNode;
}

function* mentionsInTable(table: TableNode, fields: Fields | undefined, outer?: ValueSlot): Generator<Mention> {
  for (const { key, value } of table.entries)
    if (value) yield* mentionsIn(value, entrySlot(fields, outer, key.value, value));
}

function* mentionsIn(node: SyntaxNode, slot: ValueSlot | undefined): Generator<Mention> {
  if (slot === undefined) return;
  if (node.kind === 'table') yield* mentionsInTable(node, fieldsIn(slot.type), slot);
  else if (node.kind === 'list')
    for (const [index, item] of node.items.entries()) yield* mentionsIn(item, itemSlot(slot, node, index));
  else if (slot.type.refersTo !== undefined) yield { type: slot.type.refersTo, word: node };
}

export function mentionsOf(root: TableNode): Mention[] {
  return [...mentionsInTable(root, topFields(root))];
}
