import type { Item } from '../config/access.js';
import { toDumpTable } from '../config/dump-table.js';
import type { Field } from '../schema/fields.js';
import { findObjectType } from '../schema/registry.js';
import { variantSyntax } from '../schema/variants.js';
import type { ObjectName } from '../store/objects.js';
import { formatInline, formatTable } from '../text/print.js';
import type { ConfigDocument } from './document.js';
import { locationIn, type Project } from './project.js';
import { findField, findVariant, OBJECT_FIELD, type SyntaxSlot, slotAt } from './slots.js';
import type { Span } from './syntax.js';

const MAX_SHOWN_LINES = 20;

const plain = (text: string): string => text.replace(/[\\*_<[`]/g, '\\$&');

function block(text: string): string {
  const lines = text.trimEnd().split('\n');
  const shown = lines.length > MAX_SHOWN_LINES ? [...lines.slice(0, MAX_SHOWN_LINES), '    ...'] : lines;
  // Users' text must not end the block.
  return ['```cacheserve', ...shown.map((line) => line.replaceAll('```', "'''")), '```'].join('\n');
}

/** In Markdown. */
export function describeField({
  help,
  required,
  default: fallback,
  clamp,
  noEffect,
  example,
  readOnly,
}: Field): string {
  const sentences = [
    plain(help),
    required && 'Required.',
    readOnly && 'Read-only.',
    fallback !== undefined && `Default: \`${formatInline(fallback)}\`.`,
    clamp && `Kept between ${clamp[0]} and ${clamp[1]}.`,
    noEffect && `Has no effect: ${plain(noEffect)}.`,
    example && `For example \`${example}\`.`,
  ];
  return sentences.filter(Boolean).join(' ');
}

function showItem(item: Item): string {
  return block(formatTable(toDumpTable({ ...item, fields: item.type.redact(item.fields) })));
}

function describeName(project: Project, name: ObjectName): string | undefined {
  const written = project.definitionsOf(name).map(({ source }) => block(source.text));
  const stored = project.targetObject(name);
  return written.length > 0 ? written.join('\n') : stored && `In the target:\n${showItem(stored)}`;
}

function describeSlot(project: Project, slot: SyntaxSlot, word: string): string | undefined {
  const field = slot.role === 'key' ? findField(slot.fields, word) : slot.field;
  if (field === undefined) return undefined;
  if (slot.role !== 'key') {
    const variant = findVariant(slot.type, slot.word);
    const stages =
      variant && 'stages' in variant && Array.isArray(variant.stages) ? ` Stages: ${variant.stages.join(', ')}.` : '';
    if (variant) return `${block(variantSyntax(word, variant))}\n${plain(variant.help)}${stages}`;
    const type = field.declared === OBJECT_FIELD ? findObjectType(word) : undefined;
    if (type !== undefined) return plain(type.help);
    const named = slot.type.refersTo && describeName(project, { type: slot.type.refersTo, key: word });
    if (named) return named;
  }
  return `${block(`${field.name} => ${field.declared.type.expected}`)}\n${describeField(field.declared)}`;
}

/** Help in Markdown for the word at `offset`. */
export function hover(
  project: Project,
  document: ConfigDocument,
  offset: number,
): (Span & { help: string }) | undefined {
  const object = document.objectAt(offset);
  const slot = object && slotAt(object.source.tree, offset - object.start);
  if (object === undefined || slot?.word === undefined) return undefined;
  const help = describeSlot(project, slot, slot.word.value);
  return help === undefined ? undefined : { ...locationIn(object, slot.word), help };
}
