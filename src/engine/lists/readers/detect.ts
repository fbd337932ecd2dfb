import { Refusal } from '../../base/errors.js';
import type { ListFormat } from '../../schema/list-reading.js';
import type { ListType } from '../keys.js';
import type { Entries } from './entries.js';
import { DNSMASQ_RULE } from './formats/dnsmasq.js';
import { hostNames } from './formats/hosts.js';
import { TRANSFER_COMMENT } from './formats/rpz-checks.js';
import { RULE_DUMP_HEADER } from './formats/rule-dump.js';
import { COSMETIC_RULE, NULL_ADDRESS } from './line-reader.js';
import { HEADING } from './tables/csv-layout.js';
import { URL_START } from './token.js';

const MARKUP = /^\s*<(?:!doctype|!--|\?xml|html|head|body|title|meta|script|div|h1|p|br|center|pre)\b|^\s*<!--/i;
export const ERROR_WORD =
  /^(?:forbidden|unauthori[sz]ed|error|denied|notfound|timeout|unavailable|null|undefined|[45]\d\d)$/i;
const RPZ_LINE =
  /^\$(?:ttl|origin)\s|^(?:\S+\s+)?(?:(?:\d\w*|in)\s+){0,2}(?:soa\s|(?:cname|ns)\s+\S*\.|(?:a|aaaa)\s+[\da-f]*[.:])/i;
const NATIVE_LINE = /^(?:"[^"]*"|[^\s,;|"]+)(?:\s+(?:-|x:t|-\s+[\da-f.:]+))*(?:\s+[#;].*)?$/i;
const JSON_START = /^\s*(?:\{\s*(?:["}]|$)|\[\s*(?:["{[\]]|$))/;
/** An anchor or a group at the start, an escaped dot with an anchor at the end, or a class of characters. */
const REGEX_LINE = /^(?:\^|\([^\s,]*\)|\.[*+])|^[^\s,]*(?:\[a-z|\[0-9|\.\*)|^[^\s,]*\$(?:;|$)/;
/** An Adblock rule without `||`: it has another anchor, or is a regular expression between slashes. */
const OTHER_ADBLOCK_LINE = /^(?:[|.:*\w/-]+\^\|?|\/\S+\/)(?:\$\S+)?$/;
const P2P_RANGE = /:[\d.]{7,15}-[\d.]{7,15}$/;
const COMMENT = /^\s*(?:[#;!]|$)/;

const REGEX_ADVICE = 'some lines look like regular expressions; load those with -t rule-list --format regex';

export function isComment(line: string): boolean {
  return COMMENT.test(line);
}

/** A failed download often leaves a page or an error where the list should be. */
export function refuseNonList(lines: readonly string[], file: string): void {
  const content = lines.filter((line) => !isComment(line));
  let why: string | undefined;
  if (lines.some((line) => line.includes('\0')))
    why = 'is binary data; save a spreadsheet as CSV, and unpack an archive of another kind than zip or tar';
  else if (content.slice(0, 5).some((line) => MARKUP.test(line)))
    why = 'is an HTML or XML page; the download may have failed';
  else if (content.length === 1 && ERROR_WORD.test(content[0].trim()))
    why = 'holds only an error message; the download may have failed';
  if (why !== undefined) throw new Refusal('not a list', `${file} ${why}`);
}

/** A table may start with an address too, but its other cells are not all names. */
function isHostsLine(line: string): boolean {
  const names = hostNames(line) ?? [];
  if (!names.some((name) => /[a-z]/i.test(name))) return false;
  if (NULL_ADDRESS.test(line.split(/\s/, 1)[0])) return true;
  if (names.some((name) => /[|,;/:+%]|^[\d.]+(?:e-?\d+)?$/i.test(name))) return false;
  return !line.includes('\t') || names.length === 1 || names.some((name) => name.includes('.'));
}

function formatOfLine(line: string, type: ListType | undefined): ListFormat | undefined {
  if (/^(?:\|\||@@|\[adblock)/i.test(line) || COSMETIC_RULE.test(line)) return 'adblock';
  if (DNSMASQ_RULE.test(line)) return 'dnsmasq';
  if (/^(?:local-(?:zone|data)|server):/i.test(line)) return 'unbound';
  if (RPZ_LINE.test(line)) return 'rpz';
  if (OTHER_ADBLOCK_LINE.test(line) && type === 'rule-list') return 'adblock';
  if (URL_START.test(line) && !/[\t"]/.test(line)) return /^[^?#]*[,;]/.test(line) ? 'csv' : 'native';
  if (REGEX_LINE.test(line)) return 'regex';
  if (P2P_RANGE.test(line)) return 'native';
  if (NATIVE_LINE.test(line)) return /^\*?\./.test(line) ? 'wildcard' : 'native';
  if (type !== 'address-list' && isHostsLine(line)) return 'hosts';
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
export function detectFormat(sample: readonly string[], { file, type, options, advice }: Entries): ListFormat {
  const lines = sample.filter((line) => !isComment(line)).map((line) => line.trim());
  if (sample[0]?.trim() === RULE_DUMP_HEADER) return 'rules';
  if (JSON_START.test(lines.find((line) => !/^(?:\/\/|```)/.test(line)) ?? '')) return 'json';
  if (options.column !== undefined || options.where?.length) return 'csv';
  if (sample.some((line) => TRANSFER_COMMENT.test(line))) return 'rpz';
  if (/^\[adblock/i.test(lines[0] ?? '')) return 'adblock';
  const votes = new Map<ListFormat, number>();
  for (const line of lines) {
    const format = formatOfLine(line, type);
    // Settings and URL patterns can pass for names, but no name passes for a rule.
    const weight = format === 'native' || format === 'wildcard' || format === 'csv' || format === 'regex' ? 1 : 4;
    if (format !== undefined) votes.set(format, (votes.get(format) ?? 0) + weight);
  }
  const regexLines = type === 'rule-list' ? 0 : (votes.get('regex') ?? 0);
  if (regexLines > 0) votes.delete('regex');
  const [[best] = ['native' as const]] = [...votes].sort(([, left], [, right]) => right - left);
  if (best !== 'native' && best !== 'wildcard') return best;
  // On a plain list the lines of a file of regular expressions are invalid, and the refusal then says what to do.
  if (regexLines > lines.length / 10) advice.add(REGEX_ADVICE);
  if (votes.has('hosts') && (votes.get('hosts') ?? 0) > lines.length / 4) return 'hosts';
  return /\.[ct]sv(?:\.(?:gz|xz|bz2|zst))?\)?$/i.test(file) || isHeadedColumn(lines) ? 'csv' : best;
}
