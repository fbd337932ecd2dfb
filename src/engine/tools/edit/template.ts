import type { Table } from '../../base/value.js';
import type { Field } from '../../schema/fields.js';
import type { ObjectType } from '../../schema/object.js';
import { formatInline, formatTable } from '../../text/print.js';

const INDENT = '    ';

function describeField(name: string, field: Field): string {
  const fallback = field.default === undefined ? undefined : formatInline(field.default);
  const notes = [field.help, field.required && 'Required.', fallback && `Default: ${fallback}.`].filter(Boolean);
  const value = field.example ?? fallback ?? `<${field.type.expected}>`;
  return `\n${INDENT}# ${notes.join(' ')}\n${INDENT}# ${name} => ${value}\n`;
}

/** A new object for the editor: `start` as it stands, then every other field as a comment. */
export function templateFor(type: ObjectType, start: Table): string {
  const offered = Object.entries(type.fields).filter(([name, field]) => {
    return !field.readOnly && field.noEffect === undefined && !type.keyFields.includes(name);
  });
  const fields = offered.map(([name, field]) => describeField(name, field)).join('');
  return `# ${type.help}\n${formatTable(start).slice(0, -'}\n'.length)}${fields}}\n`;
}
