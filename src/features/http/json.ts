import { Refusal } from '../../engine/base/errors.js';
import { isTable, setEntry, type Table, type Value } from '../../engine/base/value.js';
import { describePath } from '../../engine/schema/type.js';
import type { Path } from '../../engine/text/parser.js';

/** As in a message of the Command Channel. */
const MAX_DEPTH = 72;

function fault(path: Path, message: string): Refusal {
  return new Refusal('syntax error', `${describePath(path.slice(0, 8)) || 'the body'}: ${message}`);
}

function toValue(json: unknown, path: (string | number)[]): Value {
  if (json === null) throw fault(path, 'null is not a value; leave the field out, or name it in unset');
  if (typeof json === 'number' && Math.abs(json) > Number.MAX_SAFE_INTEGER)
    throw fault(path, 'a number this large loses digits; write it as a string');
  if (typeof json !== 'object') return String(json);
  if (path.length >= MAX_DEPTH) throw fault(path, `nested more than ${MAX_DEPTH} deep`);
  const part = (item: unknown, step: string | number): Value => {
    path.push(step);
    const value = toValue(item, path);
    path.pop();
    return value;
  };
  if (Array.isArray(json)) return json.map(part);
  const table: Table = {};
  for (const [key, item] of Object.entries(json)) setEntry(table, key, part(item, key));
  return table;
}

/** A request's body, with numbers and booleans as text. An empty body is an empty table. */
export function parseBody(bytes: Uint8Array): Value {
  let json: unknown;
  try {
    json = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes).trim() || '{}');
  } catch (error) {
    // The parser's message can quote the body, which may hold a secret.
    const position = / at position \d+/.exec((error as Error).message)?.[0] ?? '';
    throw fault([], `not valid JSON in UTF-8${position}`);
  }
  return toValue(json, []);
}

/** The request that a body makes of a command. */
export function requestOfBody(type: string, body: Value): Table {
  if (!isTable(body)) throw fault([], 'expected a JSON object with the arguments');
  if ((body.type ?? type) !== type) throw fault(['type'], 'differs from the command in the URL');
  return { ...body, type };
}

export function requestsOfBatch(body: Value): Table[] {
  if (!Array.isArray(body)) throw fault([], 'expected a JSON array of requests');
  return body.map((request, index) => {
    if (isTable(request) && typeof request.type === 'string') return request;
    throw fault([index], 'expected an object that names its command in type');
  });
}

/** A parameter that is given several times makes a list. */
export function requestOfQuery(type: string, parameters: URLSearchParams): Table {
  const table: Table = {};
  for (const name of new Set(parameters.keys())) {
    const values = parameters.getAll(name);
    setEntry(table, name, values.length === 1 ? values[0] : values);
  }
  return requestOfBody(type, table);
}
