import { isTable } from '#dist/engine/base/value.js';
import { formatInline } from '#dist/engine/text/print.js';

export function code(text) {
  return `\`${text}\``;
}

/** Help text is plain, so what Markdown would take for markup is escaped. */
export function prose(text = '') {
  return text.replace(/[\\*<]/g, '\\$&').replace(/\s*\n\s*/g, ' ');
}

export function table(headings, rows) {
  if (rows.length === 0) return '';
  const line = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return [line(headings), `|${'---|'.repeat(headings.length)}`, ...rows.map(line)].join('\n');
}

export function contents(names) {
  return names.map((name) => `[${name}](#${name.replaceAll('.', '')})`).join(', ');
}

function valueText(value) {
  if (Array.isArray(value)) return `(${value.map(valueText).join(' ')})`;
  return isTable(value) || !/^[\w.:/-]+$/.test(value) ? formatInline(value, 'tell') : value;
}

function meaning({ help, clamp, alias, secret, noEffect, example }) {
  const sentences = [
    prose(help),
    clamp && `Kept between ${clamp[0]} and ${clamp[1]}.`,
    alias && `Also accepted as ${code(alias)}.`,
    secret && 'Hidden in logs and diffs.',
    noEffect && `Has no effect: ${prose(noEffect)}.`,
    example && `For example ${code(example)}.`,
  ];
  return sentences.filter(Boolean).join(' ');
}

function presence(field) {
  if (field.readOnly) return 'read-only';
  if (field.required) return 'required';
  return field.default === undefined ? '' : code(valueText(field.default));
}

/** The fields of a table type, or of the tables in a list or map. */
function innerFields(type) {
  if (type.fields !== undefined) return { fields: type.fields, step: '' };
  const fields = type.shape === undefined ? undefined : type.part(0)?.fields;
  return fields && { fields, step: type.shape === 'list' ? '[N]' : '[KEY]' };
}

function fieldRows(fields, prefix) {
  return Object.entries(fields).flatMap(([name, field]) => {
    if (field.unlisted) return [];
    const path = prefix === '' ? name : `${prefix}[${name}]`;
    const inner = innerFields(field.type);
    const form = inner ? field.type.expected.replace(/\{[^{}]*\}/, 'table') : field.type.expected;
    const row = [code(path), code(form), presence(field), meaning(field)];
    return inner ? [row, ...fieldRows(inner.fields, path + inner.step)] : [row];
  });
}

export function fieldTable(fields) {
  return table(['Field', 'Form', 'Default', 'Meaning'], fieldRows(fields, ''));
}
