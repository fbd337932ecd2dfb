import { isDeepStrictEqual } from 'node:util';
import type { Table, Value } from '../../base/value.js';
import { layerField } from '../../config/kinds.js';
import { layerObject } from '../../schema/objects/layer.js';
import { findObjectType } from '../../schema/registry.js';
import type { Issue } from '../../schema/type.js';
import { formatInline } from '../../text/print.js';
import type { DumpSelection } from '../dumped.js';

/** What the command line says about the tables of a file. */
export interface LoadScope {
  /** The file may hold any number of objects; otherwise it holds exactly one. */
  readonly all: boolean;
  readonly selection?: DumpSelection;
  readonly layer?: string;
}

export type Placement =
  | { readonly kind: 'placed'; readonly table: Table }
  /** Of another type or key than the selection. */
  | { readonly kind: 'foreign'; readonly issue: Issue }
  | { readonly kind: 'misplaced'; readonly issue: Issue };

const HEADER_FIELDS = ['object', 'layer'];

function isOdd(name: string): boolean {
  const isOfLength = name.length === 'object'.length || name.length === 'layer'.length;
  return isOfLength && !HEADER_FIELDS.includes(name) && HEADER_FIELDS.includes(name.toLowerCase());
}

function withPlainHeader(table: Table): Table {
  if (!Object.keys(table).some(isOdd)) return table;
  const plain = (name: string): string => (isOdd(name) && !(name.toLowerCase() in table) ? name.toLowerCase() : name);
  return Object.fromEntries(Object.entries(table).map(([name, value]) => [plain(name), value]));
}

/** Accepts the output of `get` or `mget`, which has `type` where a dump has `object`. */
function fromResponse(table: Table): Table {
  if (typeof table.type !== 'string' || table.object !== undefined) return table;
  const { type, ...fields } = table;
  const object = /^(.+)\.m?get$/.exec(String(type))?.[1];
  return object === undefined ? table : { object, ...fields };
}

function disagreement(name: string, written: Value, wanted: Value): Issue {
  const [inText, inFlags] = [written, wanted].map((value) => formatInline(value, 'tell'));
  return { path: [name], message: `${name} is ${inText} here, but ${inFlags} on the command line` };
}

function select(table: Table, { type, key }: DumpSelection): Placement {
  if (typeof table.object === 'string' && (findObjectType(table.object) ?? type) !== type) {
    return { kind: 'foreign', issue: disagreement('object', table.object, type.name) };
  }
  const filled: Table = { object: type.name, ...table };
  const names = Object.keys(key);
  const written = names.length > 0 ? type.validateKey(table).fields : {};
  for (const name of names) {
    if (written[name] === undefined) filled[name] ??= key[name];
    else if (!isDeepStrictEqual(written[name], key[name])) {
      return { kind: 'foreign', issue: disagreement(name, written[name], key[name]) };
    }
  }
  return { kind: 'placed', table: filled };
}

/** Gives a table the type, key and layer that the command line names, unless it says otherwise itself. */
export function place(written: Table, { selection, layer }: LoadScope): Placement {
  const plain = fromResponse(withPlainHeader(written));
  const placement: Placement = selection === undefined ? { kind: 'placed', table: plain } : select(plain, selection);
  if (placement.kind !== 'placed' || layer === undefined || layer === '*') return placement;
  const { table } = placement;
  if (typeof table.object === 'string' && findObjectType(table.object) === layerObject) return placement;
  if ((table.layer ?? layer) !== layer) return { kind: 'misplaced', issue: disagreement('layer', table.layer, layer) };
  return { kind: 'placed', table: { ...table, ...layerField(layer) } };
}
