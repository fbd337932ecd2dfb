import { kindOfCell } from './cells.js';
import type { Row } from './column-choice.js';

export type JsonObject = Readonly<Record<string, unknown>>;

/** Longer keys are cut in paths, which would otherwise repeat them for every value below. */
const MAX_KEY_LENGTH = 100;
const ID = /^(?:\d+|[\da-f-]{32,})$/i;
/** The path of a string that is an element of the outermost array. */
const TOP = '.';

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The scalar values of one JSON record, by their path in lower case. Paths have dots between keys, and no indexes. */
export class JsonRow implements Row {
  readonly cells = new Map<string, string>();
  private found: Map<string, string | undefined> | undefined;

  /** `parent` is the record around it, whose values `named` and `cell` also find. */
  constructor(
    private readonly parent: JsonRow | undefined,
    /** It is an element of an array, or a value of an object that has ids for keys. */
    readonly isElement: boolean,
  ) {}

  cell(id: string): string {
    return this.cells.get(id) ?? this.parent?.cell(id) ?? '';
  }

  named(name: string): string | undefined {
    const own = this.cells.get(name);
    if (own !== undefined) return own;
    for (const [path, value] of this.cells) if (path.endsWith(name) && path.at(-name.length - 1) === '.') return value;
    return this.parent?.namedForChild(name);
  }

  /** Each of a million children may ask, so the answer is kept. */
  private namedForChild(name: string): string | undefined {
    this.found ??= new Map();
    if (!this.found.has(name)) this.found.set(name, this.named(name));
    return this.found.get(name);
  }
}

/** An object whose keys are data: ids, as in ThreatFox's export, or the entries themselves. */
function isMap(object: JsonObject): boolean {
  let count = 0;
  for (const key in object) {
    if (!ID.test(key) && kindOfCell(key) === undefined) return false;
    if (++count === 10) break;
  }
  return count > 0;
}

function childPath(path: string, key: string): string {
  const name = key.slice(0, MAX_KEY_LENGTH).toLowerCase();
  return path === '' ? name : `${path}.${name}`;
}

/** Puts the scalars of `value` in `row`, and leaves its arrays and maps in `nested`. */
function gather(value: unknown, path: string, row: JsonRow, nested: [string, unknown][]): void {
  if (Array.isArray(value) || (isObject(value) && isMap(value))) nested.push([path, value]);
  else if (isObject(value)) for (const key in value) gather(value[key], childPath(path, key), row, nested);
  else row.cells.set(path || TOP, value === null ? '' : String(value).trim());
}

/** A row for the value, and one for each element of every array in it. The key of a map has the path `PATH.*`. */
export function* rowsOf(value: unknown, path = '', parent?: JsonRow, key?: string): Generator<JsonRow> {
  const row = new JsonRow(parent, parent !== undefined || !isObject(value));
  const nested: [string, unknown][] = [];
  gather(value, key === undefined || typeof value === 'object' ? path : `${path}.value`, row, nested);
  if (key !== undefined) row.cells.set(path, key);
  if (row.cells.size > 0) yield row;
  for (const [inner, container] of nested) {
    // Strings in an array under a map's key must not share the path of the key.
    const elementPath =
      key !== undefined && inner === path && !isObject((container as unknown[])[0]) ? `${path}.value` : inner;
    if (Array.isArray(container)) for (const element of container) yield* rowsOf(element, elementPath, row);
    else
      for (const name in container as JsonObject)
        yield* rowsOf((container as JsonObject)[name], childPath(inner, '*'), row, name);
  }
}

/** Whether a path ends with the one that the user gave, in which `*` stands for any key. */
export function pathMatcher(written: string): (path: string) => boolean {
  const wanted = written
    .toLowerCase()
    .replace(/\[\*?\]|^\s*\$?/g, '')
    .trim()
    .split('.')
    .filter(Boolean)
    .reverse();
  return (path) => {
    const keys = path.split('.').filter(Boolean).reverse();
    if (wanted.length === 0) return keys.length === 0;
    return wanted.length <= keys.length && wanted.every((key, index) => key === '*' || key === keys[index]);
  };
}
