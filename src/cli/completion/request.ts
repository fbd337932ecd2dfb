import { formatInline } from '../../engine/text/print.js';
import type { Catalog, CommandDescription, FieldDescription } from './catalog.js';
import { typeAtEnd } from './values.js';

const STRING_OR_COMMENT = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|(?:^|\s)#.*/g;

function withoutStrings(line: string): string {
  return line.replace(STRING_OR_COMMENT, (found) => (/^['"]/.test(found) ? '""' : ' '));
}

/** How many more brackets open than close. */
function bracketBalance(text: string): number {
  return text.split(/[({]/).length - text.split(/[)}]/).length;
}

export interface Completion {
  /** The end of the text, which each candidate would replace. */
  readonly word: string;
  /** One that ends in `.` or `=` is only the start of a word. */
  readonly candidates: readonly string[];
}

const FIELD_LISTS = new Set(['unset', 'fields', 'exclude-fields']);
const BARE_WORD = /^[\w.*/:-]+$/;

export function isWholeWord(candidate: string): boolean {
  return !/[.=]$/.test(candidate);
}

/** Commands of one object are offered as `object.` until the object is chosen. */
function commandNames(names: readonly string[], word: string): string[] {
  const matches = names.filter((name) => name.startsWith(word));
  const stems = new Set(matches.map((name) => name.slice(0, name.indexOf('.') + 1 || undefined)));
  return stems.size > 1 ? [...stems] : matches;
}

/** The fields that the text sets, in order. Those of nested tables do not count. */
function fieldsGiven(text: string): string[] {
  const names: string[] = [];
  let depth = 0;
  for (const [token, name] of text.matchAll(/(?<![\w-])([\w-]+?)(?:[+-]|\[[^\]]*\])?\s*=|[(){}]/g)) {
    if (name === undefined) depth += bracketBalance(token);
    else if (depth === 0) names.push(name);
  }
  return names;
}

async function objectNames(catalog: Catalog, type: string, word: string): Promise<string[]> {
  if (!(await catalog.commands()).has(`${type}.list`)) return [];
  return (await catalog.objectNames(type, word)).map((name) => (BARE_WORD.test(name) ? name : formatInline(name)));
}

async function valuesOf(
  catalog: Catalog,
  command: CommandDescription,
  field: FieldDescription,
  word: string,
): Promise<string[]> {
  const [object, method] = command.name.split('.');
  const commands = await catalog.commands();
  if (field.values.length > 0) return [...field.values];
  if (FIELD_LISTS.has(field.name) && method !== undefined) {
    return (commands.get(`${object}.replace`)?.fields ?? []).map(({ name }) => name);
  }
  // The names of a list's nodes are domain names, of which there may be millions.
  const namesOwnObject = field.name === 'name' && method !== 'add' && !object.endsWith('-node');
  const type = field.refersTo ?? (field.name === 'layer' ? 'layer' : namesOwnObject && object);
  return type ? objectNames(catalog, type, word) : [];
}

/** Inside the brackets of an object's field, by this program's own schema. Undefined for any other field. */
async function nestedValues(
  catalog: Catalog,
  command: string,
  field: string,
  before: string,
  word: string,
): Promise<string[] | undefined> {
  const { findObjectType } = await import('../../engine/schema/registry.js');
  const declared = findObjectType(command.split('.')[0])?.fields[field];
  const [assignment] = [...before.matchAll(/(\])?\s*=(?!>)/g)].slice(-1);
  if (declared === undefined || assignment === undefined || assignment[1] !== undefined) return undefined;
  const type = typeAtEnd(declared.type, before.slice(assignment.index + assignment[0].length));
  return type?.refersTo === undefined ? [...(type?.words ?? [])] : objectNames(catalog, type.refersTo, word);
}

async function candidatesFor(
  catalog: Catalog,
  before: string,
  word: string,
  extra: readonly string[],
): Promise<string[]> {
  const commands = await catalog.commands();
  const [first] = before.trim().split(/\s/, 1);
  if (first === '') return commandNames([...commands.keys(), ...extra], word);
  if (before.trim() === 'help') return commandNames([...commands.keys(), 'selectors', 'actions'], word);
  const command = commands.get(first);
  if (command === undefined) return [];
  const given = fieldsGiven(before);
  if (bracketBalance(before) <= 0 && !before.endsWith('=')) {
    return command.fields.filter(({ name }) => !given.includes(name)).map(({ name }) => `${name}=`);
  }
  const field = command.fields.find(({ name }) => name === given.at(-1));
  if (field === undefined) return [];
  const isNested = bracketBalance(before) > 0;
  const nested = isNested ? await nestedValues(catalog, command.name, field.name, before, word) : undefined;
  return nested ?? valuesOf(catalog, command, field, word);
}

/** Completes the end of `COMMAND FIELD=VALUE...`. `extra` are further words that may begin it. */
export async function completeRequest(
  catalog: Catalog,
  text: string,
  extra: readonly string[] = [],
): Promise<Completion> {
  const word = text.split(/[\s(){}=]/).at(-1) ?? '';
  const before = text.slice(0, text.length - word.length);
  const plain = withoutStrings(before);
  const candidates = await candidatesFor(catalog, plain, word, extra);
  return {
    word,
    candidates: candidates.filter((one) => one.replace(/^"/, '').startsWith(word) || one.startsWith(word)).sort(),
  };
}
