// Reads recursor.conf or recursor.yml, and the files of its include-dir.
import { basename } from 'node:path';
import { isMap, isScalar, LineCounter, parseDocument } from 'yaml';
import { messageOf, type Place } from '../../base/errors.js';
import type { Value } from '../../base/value.js';
import { didYouMean, excerpt } from '../../text/suggest.js';
import type { ConfigurationFile } from '../source-files.js';
import { type RecursorSettings, recursorMistake } from './settings.js';
import { RECURSOR_SETTINGS, YAML_RENAMED, YAML_SECTIONS } from './verdicts.js';

const MAX_YAML_LENGTH = 4 * 1024 * 1024;
const MAX_YAML_DEPTH = 32;

/** The lines without comments and blanks, each with its place. */
export function plainLines(text: string, file: string): { text: string; place: Place }[] {
  return text
    .split('\n')
    .map((line, index) => ({ text: line.split('#', 1)[0].trim(), place: { file, line: index + 1 } }))
    .filter((line) => line.text !== '');
}

function readOldStyle(settings: RecursorSettings, text: string, file: string): void {
  const lines = text.split('\n');
  for (let index = 0; index < lines.length; index++) {
    const place = { file, line: index + 1 };
    const parts = [lines[index].trimEnd()];
    while (parts[parts.length - 1].endsWith('\\'))
      parts.push(parts.pop()?.slice(0, -1) ?? '', (lines[++index] ?? '').trimEnd());
    const line = parts
      .join('')
      .replace(/(?:^|\s)#.*/s, '')
      .trim();
    if (line === '') continue;
    const equals = line.includes('=') ? line.indexOf('=') : line.length;
    const isAppended = line[equals - 1] === '+';
    const name = line.slice(0, equals - Number(isAppended)).trim();
    const value = line.slice(equals + 1).trim();
    const ignored = settings.text('ignore-unknown-settings').split(/[\s,]+/);
    if (name === '' || (!RECURSOR_SETTINGS.has(name) && !ignored.includes(name))) {
      throw recursorMistake(
        place,
        `${excerpt(name || line)} is not a setting of the Recursor${didYouMean(name, RECURSOR_SETTINGS)}`,
      );
    }
    settings.add({ name, value, place, object: 'recursor', field: name, merge: isAppended ? 'append' : 'replace' });
  }
}

function parseYaml(text: string, file: string) {
  if (text.length > MAX_YAML_LENGTH) throw recursorMistake({ file, line: 1 }, 'this YAML file is larger than 4 MiB');
  const lineCounter = new LineCounter();
  const placeAt = (offset = 0): Place => ({ file, line: lineCounter.linePos(offset).line });
  // The failsafe schema keeps every scalar as text. The library's own check for equal keys is quadratic.
  const document = parseDocument(text, {
    schema: 'failsafe',
    lineCounter,
    prettyErrors: false,
    uniqueKeys: false,
    logLevel: 'silent',
  });
  const [error] = document.errors;
  if (error !== undefined) throw recursorMistake(placeAt(error.pos[0]), error.message);
  const checked = (value: unknown, depth: number): Value => {
    if (depth > MAX_YAML_DEPTH) throw new Error(`this is nested more than ${MAX_YAML_DEPTH} deep`);
    if (Array.isArray(value)) return value.map((inner) => checked(inner, depth + 1));
    if (typeof value !== 'object' || value === null) return String(value ?? '');
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, checked(inner, depth + 1)]));
  };
  const plainValue = (node: typeof document.contents, place: Place): Value => {
    try {
      return checked(node?.toJS(document), 0);
    } catch (failure) {
      throw recursorMistake(place, messageOf(failure));
    }
  };
  return { root: document.contents, placeAt, plainValue };
}

/** A file that holds one sequence, such as an allow_from_file. */
export function yamlSequence(text: string, file: string): Value[] {
  const { root, placeAt, plainValue } = parseYaml(text, file);
  const value = plainValue(root, placeAt());
  if (value !== '' && !Array.isArray(value)) throw recursorMistake(placeAt(), 'expected a YAML sequence');
  return value === '' ? [] : (value as Value[]);
}

function readYaml(settings: RecursorSettings, text: string, file: string): void {
  const { root, placeAt, plainValue } = parseYaml(text, file);
  const entriesOf = (node: typeof root) => {
    if (node === null || (isScalar(node) && node.value === '')) return [];
    if (!isMap(node)) throw recursorMistake(placeAt(node.range[0]), 'expected names, each followed by a colon');
    const seen = new Set<string>();
    return node.items.map(({ key, value }) => {
      const [name, place] = [String(key), placeAt(key?.range[0])];
      if (seen.size === seen.add(name).size) throw recursorMistake(place, `${excerpt(name)} is given twice`);
      return { name, place, node: value };
    });
  };
  for (const section of entriesOf(root)) {
    const prefixes = YAML_SECTIONS.get(section.name);
    if (prefixes === undefined)
      throw recursorMistake(
        section.place,
        `${excerpt(section.name)} is not a section${didYouMean(section.name, YAML_SECTIONS.keys())}`,
      );
    for (const { name: field, place, node } of entriesOf(section.node)) {
      const dashed = field.replaceAll('_', '-');
      const name =
        YAML_RENAMED.get(`${section.name}.${field}`) ??
        prefixes.map((prefix) => prefix + dashed).find((old) => RECURSOR_SETTINGS.has(old));
      if (name === undefined)
        throw recursorMistake(
          place,
          `${excerpt(field)} is not a setting of ${section.name}${didYouMean(dashed, RECURSOR_SETTINGS).replaceAll('-', '_')}`,
        );
      const value = plainValue(node, place);
      settings.add({
        name,
        value,
        place,
        object: section.name,
        field,
        merge: Array.isArray(value) && node?.tag !== '!override' ? 'extend' : 'replace',
      });
    }
  }
}

export async function readRecursorFiles(settings: RecursorSettings): Promise<void> {
  const { files } = settings.context;
  const text = await files.main.text();
  const first = plainLines(text, '')[0]?.text;
  settings.isYaml =
    first === undefined ? /\.ya?ml$/.test(files.main.path) : /^(?:---|%YAML|\{|["']?[\w-]+["']?\s*:)/.test(first);
  const read = settings.isYaml ? readYaml : readOldStyle;
  read(settings, text, files.main.path);
  const folder = settings.last('include-dir');
  if (folder === undefined || settings.text('include-dir') === '') return;
  const included: ConfigurationFile[] = [];
  const accepts = (name: string): boolean => !name.startsWith('.') && name.endsWith(settings.isYaml ? '.yml' : '.conf');
  await files.includeFolder(settings.text('include-dir'), folder, accepts, async (file) => void included.push(file));
  // PowerDNS sorts the names without regard to case.
  const rank = ({ path }: ConfigurationFile): string => basename(path).toLowerCase();
  for (const file of included.sort((left, right) => (rank(left) < rank(right) ? -1 : 1)))
    read(settings, await file.text(), file.path);
}
