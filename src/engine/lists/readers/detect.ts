import { Refusal } from '../../base/errors.js';
import type { ListType } from '../keys.js';
import { DNSMASQ_RULE } from './formats/dnsmasq.js';
import { hostNames } from './formats/hosts.js';
import { COSMETIC_RULE, type ListFormat } from './line-reader.js';
import { HEADING } from './tables/csv-layout.js';

const MARKUP = /^\s*<(?:!doctype|!--|\?xml|html|head|body|title|meta|script|div|h1|p|br|center|pre)\b|^\s*<!--/i;
export const ERROR_WORD =
  /^(?:forbidden|unauthori[sz]ed|error|denied|notfound|timeout|unavailable|null|undefined|[45]\d\d)$/i;
const RPZ_LINE =
  /^\$(?:ttl|origin)\s|^(?:\S+\s+)?(?:(?:\d\w*|in)\s+){0,2}(?:soa\s|(?:cname|ns)\s+\S*\.|(?:a|aaaa)\s+[\da-f]*[.:])/i;
const NATIVE_LINE = /^(?:"[^"]*"|[^\s,;|"]+)(?:\s+(?:-|x:t|-\s+[\da-f.:]+))*(?:\s+[#;].*)?$/i;
const COMMENT = /^\s*(?:[#;!]|$)/;

export function isComment(line: string): boolean {
  return COMMENT.test(line);
}

/** A failed download often leaves a page or an error where the list should be. */
export function refuseNonList(lines: readonly string[], file: string): void {
  const content = lines.filter((line) => !isComment(line));
  let why: string | undefined;
  if (lines.some((line) => line.includes('\0')))
    why = 'is binary data; unpack an archive, and save a spreadsheet as CSV';
  else if (content.slice(0, 5).some((line) => MARKUP.test(line)))
    why = 'is an HTML or XML page; the download may have failed';
  else if (content.length === 1 && ERROR_WORD.test(content[0].trim()))
    why = 'holds only an error message; the download may have failed';
  if (why !== undefined) throw new Refusal('not a list', `${file} ${why}`);
}

function formatOfLine(line: string, type: ListType | undefined): ListFormat | undefined {
  if (/^(?:\|\||@@|\[adblock)/i.test(line) || COSMETIC_RULE.test(line)) return 'adblock';
  if (DNSMASQ_RULE.test(line)) return 'dnsmasq';
  if (/^(?:local-(?:zone|data)|server):/i.test(line)) return 'unbound';
  if (RPZ_LINE.test(line)) return 'rpz';
  if (NATIVE_LINE.test(line)) return /^\*?\./.test(line) ? 'wildcard' : 'native';
  if (type !== 'address-list' && hostNames(line)?.some((name) => /[a-z]/i.test(name))) return 'hosts';
  return /^[^#]*(?:[,|]|\S;|\t\s*[^\s#;])/.test(line) ? 'csv' : undefined;
}

/** One column under a heading. A list of bare labels may well start with `name` or `host`, so it does not count. */
function isHeadedColumn(lines: readonly string[]): boolean {
  const header = lines.slice(0, 4).findIndex((line) => HEADING.test(line.replaceAll('"', '')));
  if (header < 0 || lines.slice(0, header).some((line) => /^\S+\.\S+$/.test(line))) return false;
  return (
    lines.length > header + 1 &&
    lines.slice(header + 1).filter((line) => !/[.:]/.test(line)).length < (lines.length - header) / 10
  );
}

/** The format that most of a file's first lines are in. */
export function detectFormat(sample: readonly string[], file: string, type: ListType | undefined): ListFormat {
  const lines = sample.filter((line) => !isComment(line)).map((line) => line.trim());
  if (/^\[adblock/i.test(lines[0] ?? '')) return 'adblock';
  const votes = new Map<ListFormat, number>();
  for (const line of lines) {
    const format = formatOfLine(line, type);
    // Settings and URL patterns can pass for names, but no name passes for a rule.
    const weight = format === 'native' || format === 'wildcard' || format === 'csv' ? 1 : 4;
    if (format !== undefined) votes.set(format, (votes.get(format) ?? 0) + weight);
  }
  const [[best] = ['native' as const]] = [...votes].sort(([, left], [, right]) => right - left);
  if (best !== 'native' && best !== 'wildcard') return best;
  if (votes.has('hosts') && (votes.get('hosts') ?? 0) > lines.length / 4) return 'hosts';
  return /\.[ct]sv(?:\.gz)?$/i.test(file) || isHeadedColumn(lines) ? 'csv' : best;
}
