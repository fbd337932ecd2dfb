import type { ObjectType } from '../schema/object.js';
import { findObjectType, objectTypes } from '../schema/registry.js';
import { variantSyntax, variantsIn } from '../schema/variants.js';
import { formatInline } from '../text/print.js';
import type { ConfigDocument } from './document.js';
import { describeField } from './hover.js';
import { locationIn, type Project } from './project.js';
import { findField, type KeySlot, OBJECT_FIELD, slotAt, type ValueSlot } from './slots.js';
import type { Span } from './syntax.js';

export interface Suggestion {
  readonly label: string;
  readonly kind: 'type' | 'field' | 'keyword' | 'name';
  readonly detail?: string;
  /** Markdown. */
  readonly help?: string;
  /** What is inserted before the cursor, and after it. */
  readonly text: string;
  readonly after?: string;
}

export interface SuggestionList extends Span {
  readonly suggestions: readonly Suggestion[];
  /** There are more names than are offered, so the editor must ask again as the word grows. */
  readonly isIncomplete: boolean;
}

const MAX_NAMES = 500;
const PLAIN_WORD = /^(?!binary:)[\w.*/:-]+$/;
const QUOTED = /"(?:[^"\\]|\\.)*(?:"|$)|(?<![^\s(){}=>])'(?:[^'\\]|\\.)*(?:'|$)/g;

/** How the document, and the word that is being typed, are written. */
interface Spelling {
  readonly json: boolean;
  readonly quoted: boolean;
}

function spell(word: string, { json, quoted }: Spelling): string {
  if (json) return JSON.stringify(word);
  return quoted || !PLAIN_WORD.test(word) ? formatInline(word) : word;
}

function isInComment(text: string, offset: number): boolean {
  const line = text.slice(text.lastIndexOf('\n', offset - 1) + 1, offset);
  return /(?:^|[\s(){},;])#/.test(line.replace(QUOTED, ' '));
}

function newObject(type: ObjectType, json: boolean): Suggestion {
  const key = type.keyFields.find((name) => type.fields[name].required);
  const text = json
    ? `{ "object": "${type.name}"${key ? `, "${key}": ` : ''}`
    : `{\n    object => ${type.name}\n    ${key ? `${key} => ` : ''}`;
  return { label: type.name, kind: 'type', help: type.help, text, after: json ? ' }' : '\n}' };
}

function keysFor({ fields, table, word }: KeySlot, spelling: Spelling): Suggestion[] {
  const others = table.entries.filter(({ key }) => key !== word);
  const present = new Set(others.map(({ key }) => findField(fields, key.value)?.name));
  const hasArrow = table.entries.some(({ key, arrowEnd }) => key === word && arrowEnd !== undefined);
  const arrow = hasArrow ? '' : spelling.json ? ': ' : ' => ';
  return Object.entries(fields)
    .filter(([name, field]) => !present.has(name) && !field.readOnly && field.noEffect === undefined)
    .map(([name, field]) => ({
      label: name,
      kind: 'field',
      detail: field.type.expected,
      help: describeField(field),
      text: spell(name, spelling) + arrow,
    }));
}

function valuesFor(slot: ValueSlot, project: Project, spelling: Spelling, typed: string): Suggestion[] {
  const { type, role } = slot;
  const [open, gap, close] = spelling.json ? ['[', ', ', ']'] : ['(', ' ', ')'];
  const variants = variantsIn(type);
  if (variants !== undefined) {
    return Object.entries(variants).map(([label, variant]) => {
      const word = spell(label, spelling);
      const inserted =
        role === 'keyword' || !variant.argument ? { text: word } : { text: open + word + gap, after: close };
      return { label, kind: 'keyword', detail: variantSyntax(label, variant), help: variant.help, ...inserted };
    });
  }
  if (type.refersTo !== undefined) {
    const all = [...project.namesOf(type.refersTo)];
    const names = all.length > MAX_NAMES ? all.filter((name) => name.startsWith(typed)).slice(0, MAX_NAMES) : all;
    return names.map((label) => ({ label, kind: 'name', detail: type.refersTo, text: spell(label, spelling) }));
  }
  const helpOf = (word: string): string | undefined =>
    slot.field.declared === OBJECT_FIELD ? findObjectType(word)?.help : undefined;
  return (type.words ?? []).map((label) => ({
    label,
    kind: 'keyword',
    help: helpOf(label),
    text: spell(label, spelling),
  }));
}

/** What may stand at `offset`, and the text that it would replace. */
export function complete(project: Project, document: ConfigDocument, offset: number): SuggestionList | undefined {
  const { text, json } = document;
  if (isInComment(text, offset)) return undefined;
  const object = document.objectAt(offset);
  if (object === undefined) {
    const start = offset - (/[\w-]*$/.exec(text.slice(Math.max(0, offset - 40), offset))?.[0].length ?? 0);
    return { start, end: offset, suggestions: objectTypes.map((type) => newObject(type, json)), isIncomplete: false };
  }
  const slot = slotAt(object.source.tree, offset - object.start);
  if (slot === undefined) return undefined;
  const { start, end } = slot.word ? locationIn(object, slot.word) : { start: offset, end: offset };
  const quoted = end > start && /["']/.test(text[start]);
  const spelling = { json, quoted };
  if (slot.role === 'key') return { start, end, suggestions: keysFor(slot, spelling), isIncomplete: false };
  const suggestions = valuesFor(slot, project, spelling, text.slice(start + Number(quoted), offset));
  return { start, end, suggestions, isIncomplete: project.namesOf(slot.type.refersTo ?? '').size > MAX_NAMES };
}
