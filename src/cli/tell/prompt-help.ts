import { Refusal } from '../../engine/base/errors.js';
import { didYouMean, excerpt } from '../../engine/text/suggest.js';
import type { Catalog, CommandDescription } from '../completion/catalog.js';
import { printable } from '../output/output.js';
import { policyHelp } from './policy-help.js';

const WIDTH = 80;
const INTRODUCTION = `Type COMMAND FIELD=VALUE..., with lists in ( ) and tables in { }.
Tab completes commands, fields and names. An open bracket continues the line.
help COMMAND lists its fields, help OBJECT lists its commands, and quit leaves.
help selectors and help actions list what a policy can test and do.
`;

function wrap(text: string, indent: string): string {
  const lines = [''];
  for (const word of text.split(' ')) {
    const last = lines[lines.length - 1];
    if (last !== '' && indent.length + last.length + word.length >= WIDTH) lines.push(word);
    else lines[lines.length - 1] = last === '' ? word : `${last} ${word}`;
  }
  return lines.map((line) => `${indent}${line}\n`).join('');
}

function overview(names: readonly string[]): string {
  const objects = new Set(names.filter((name) => name.includes('.')).map((name) => name.split('.')[0]));
  const plain = names.filter((name) => !name.includes('.'));
  return `${INTRODUCTION}\nCommands:\n${wrap(plain.join(' '), '  ')}\nObjects:\n${wrap([...objects].join(' '), '  ')}`;
}

function describeCommand({ name, help, fields }: CommandDescription): string {
  const parts = fields.map((field) => {
    const heading = `${field.name}${field.required ? ' (required)' : ''}: ${field.syntax}`;
    return wrap(heading, '  ') + wrap(field.help, '      ');
  });
  return `${name}\n${wrap(help, '  ')}\n${parts.length === 0 ? 'It takes no fields.\n' : `Fields:\n${parts.join('')}`}`;
}

/** On one command, on the commands of one object, or with no topic on everything. */
export async function formatHelp(catalog: Catalog, topic: string): Promise<string> {
  const commands = await catalog.commands();
  if (topic === '') return printable(overview([...commands.keys()]));
  const command = commands.get(topic);
  const variants = policyHelp(topic).map(({ syntax, help }) => wrap(syntax, '') + wrap(help, '    '));
  // `stop` is both a command and an action.
  if (command !== undefined) variants.unshift(describeCommand(command));
  const related = [...commands.values()].filter(({ name }) => name.startsWith(topic.replace(/\.?$/, '.')));
  if (command !== undefined || (related.length === 0 && variants.length > 0))
    return printable(variants.join(command ? '\n' : ''));
  const topics = [...commands.keys(), 'selectors', 'actions'];
  if (related.length === 0) throw new Refusal('unknown command', excerpt(topic) + didYouMean(topic, topics));
  const width = Math.max(...related.map(({ name }) => name.length));
  return printable(related.map(({ name, help }) => `${name.padEnd(width)}  ${help}\n`).join(''));
}
