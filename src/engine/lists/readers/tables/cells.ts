import { hasKnownTopLevel } from '../public-suffix.js';
import { readToken } from '../token.js';

/** `host` is a URL or `HOST:PORT`. */
export type CellKind = 'name' | 'network' | 'host';

const SPACED_RANGE = /^([\da-f.:]+)\s+-\s+(?=[\da-f]*[.:])/i;
const MAX_CELL_VALUES = 10_000;

function kindOfValue(text: string): CellKind | undefined {
  const token = readToken(text);
  if (token.kind === 'networks') return /[.:]/.test(text) ? 'network' : undefined;
  if (token.kind === 'invalid') return token.host && 'host';
  return /\.[a-z][^.]+$/.test(token.name) ? 'name' : undefined;
}

/** The values of a cell: several if it is a list such as `192.0.2.1 | 192.0.2.2`, and otherwise the cell itself. */
export function cellValuesOf(cell: string): string[] {
  if (!/[\s|,;]/.test(cell)) return [cell];
  const text = cell.replace(SPACED_RANGE, '$1-');
  const values = text.split(/[\s|,;]+/, MAX_CELL_VALUES + 1).filter(Boolean);
  const kind = values.length > 1 && values.length <= MAX_CELL_VALUES ? kindOfValue(values[0]) : undefined;
  return kind !== undefined && values.every((value) => kindOfValue(value) === kind) ? values : [text];
}

export function kindOfCell(cell: string): CellKind | undefined {
  return /[.:]/.test(cell) ? kindOfValue(cellValuesOf(cell)[0]) : undefined;
}

/** Whether a cell is surely data. A heading such as `meta.source` also looks like a name. */
export function isSurelyData(cell: string): boolean {
  const kind = kindOfCell(cell);
  return kind === 'name' ? hasRealName(cell) : kind !== undefined;
}

/** Whether the cell's first value is a name under a top-level domain that exists or is reserved. */
export function hasRealName(cell: string): boolean {
  const token = readToken(cellValuesOf(cell)[0]);
  return token.kind === 'name' && hasKnownTopLevel(token.name);
}

const INDICATOR_TYPES: readonly (readonly [CellKind | 'name and network' | 'other', RegExp])[] = [
  ['name', /^(?:(?:sub)?domain|host|fqdn)(?:[ _-]?name)?$/],
  ['network', /^(?:ip(?:v[46])?(?:[ _-]?(?:addr|address|dst|src|range))?|addr|address|subnet|cidr|network|netblock)$/],
  ['host', /^(?:url|(?:ip|ip-dst|ip-src|domain|hostname)[:|]port)$/],
  ['name and network', /^domain\|ip$/],
  [
    'other',
    /hash|md5|sha\d|ssdeep|file|mail|mutex|reg(?:key|istry)|^(?:text|comment|link|uri|as|other)$|cve|vulnerab|yara|agent|path|btc|pattern|snort|sigma|ja3/,
  ],
];

/** What a cell of a type column says about its row, in the words of MISP, ThreatFox, OTX, Zeek and STIX. */
export function kindOfIndicatorType(cell: string): CellKind | 'name and network' | 'other' | undefined {
  const type = cell
    .slice(0, 50)
    .normalize('NFKC')
    .toLowerCase()
    .replace(/^intel::|\.$/g, '');
  // A type is one short word. A dot would make it an entry.
  if (type.length > 40 || type.includes('.')) return undefined;
  return INDICATOR_TYPES.find(([, pattern]) => pattern.test(type))?.[0];
}
