import { type Problem, Refusal } from '../../base/errors.js';
import type { ListFormat, ReadingOptions } from '../../schema/list-reading.js';
import { decodeTextStream, readBytes } from '../../text/file.js';
import { type ListEdit, putsMoreThan } from '../edit.js';
import type { ListType } from '../keys.js';
import { Entries, URL_ADVICE, URLS_LEFT_OUT } from './entries.js';
import { ListFile } from './file.js';
import { idleOptions, type LoadReview, refuseInvalid, reviewEntries, type Tolerance } from './review.js';
import type { ByteStream } from './unpack/byte-queue.js';
import { unpack } from './unpack/unpack.js';

export interface ListSource {
  /** How messages name it. */
  readonly label: string;
  /** The file as it is stored or downloaded: in any encoding, and perhaps compressed or an archive. */
  readonly bytes: ByteStream;
}

export interface ReadOptions extends ReadingOptions {
  /** Without it, the list holds names or networks, whichever there are more of. */
  readonly type?: ListType;
  readonly replace?: boolean;
  readonly allowEmpty?: boolean;
  readonly tolerance: Tolerance;
  /** The command that would load the same files into a rule-list, for the warning about lost meaning. */
  readonly ruleListCommand?: string;
  /** The files are read, and the sorting begins. */
  onRead?(): void;
}

export interface ListReading extends LoadReview {
  readonly type: ListType;
  readonly formats: readonly ListFormat[];
  readonly edit: ListEdit;
  /** The files mean their names to match subdomains too, which on a name-list is for the selector to say. */
  readonly impliesSubdomains: boolean;
}

const FORMATS_WITH_SUBDOMAINS: readonly ListFormat[] = ['wildcard', 'adblock', 'dnsmasq', 'unbound'];
const CONTENTS = { 'name-list': 'names', 'address-list': 'addresses', 'rule-list': 'rules' } as const;

/** Returns the formats that the files were in. */
async function readSources(sources: readonly ListSource[], entries: Entries): Promise<Set<ListFormat>> {
  const formats = new Set<ListFormat>();
  let hasArchive = false;
  for (const source of sources) {
    for await (const { label, bytes, isMember } of unpack(source.label, source.bytes, entries.options)) {
      const file = new ListFile(entries, label);
      const countBefore = entries.count;
      for await (const piece of decodeTextStream(bytes, label)) file.push(piece);
      const format = file.finish();
      if (format !== undefined) formats.add(format);
      if (entries.count === countBefore) entries.warnings.push({ message: `${label} has no entries` });
      hasArchive ||= isMember;
    }
  }
  entries.warnings.push(...idleOptions(entries.options, formats, hasArchive));
  return formats;
}

function lostMeaning(entries: Entries, edit: ListEdit, type: ListType, options: ReadOptions): Problem[] {
  const losses = type === 'rule-list' ? [] : entries.lost.warnings(edit, type);
  if (losses.length === 0) return [];
  const command = options.ruleListCommand ?? 'cacheserve list-load -t rule-list --name LIST FILE';
  return [...losses, { message: `a rule-list keeps what these rules mean: ${command}` }];
}

/** Reads list files into one edit, or refuses them all. `list-load`, the `*.load` commands and feeds all come here. */
export async function readLists(sources: readonly ListSource[], options: ReadOptions): Promise<ListReading> {
  const entries = new Entries(options.type, options);
  const formats = await readSources(sources, entries);
  const { names, networks, rules } = entries;
  const type =
    options.type ?? (names.count - entries.singleLabels.count >= networks.count ? 'name-list' : 'address-list');
  const collector = rules ?? (type === 'name-list' ? names : networks);
  const review = reviewEntries(entries, type);
  const advice = Array.from(entries.advice, (message) => ({ message }));
  const labels = sources.map(({ label }) => label).join(', ');
  refuseInvalid(review, collector.count, options.tolerance, advice);
  if (entries.count === 0 && review.invalid === 0 && entries.advice.has(URLS_LEFT_OUT) && !options.allowEmpty)
    throw new Refusal('empty list', `${labels} holds URLs or ports, not entries; ${URL_ADVICE}`);
  options.onRead?.();
  entries.applyBadfilters();
  const edit = collector.builder.finish(options.replace ?? false);
  const losses = lostMeaning(entries, edit, type, options);
  if (edit.replace && !options.allowEmpty && !putsMoreThan(edit, 0)) {
    const detail = `no ${CONTENTS[type]} in ${labels}; nothing was changed (--allow-empty, or allow-empty=true, empties the list)`;
    throw new Refusal('empty list', [detail, ...[...advice, ...losses].map(({ message }) => message)].join('\n'));
  }
  const impliesSubdomains = entries.hasWildcards || FORMATS_WITH_SUBDOMAINS.some((format) => formats.has(format));
  return {
    ...review,
    type,
    formats: formats.size > 0 ? [...formats] : ['native'],
    edit,
    warnings: [...entries.warnings, ...review.warnings, ...advice, ...losses],
    impliesSubdomains: type === 'name-list' && impliesSubdomains,
  };
}

export function readListFile(path: string, options: ReadOptions): Promise<ListReading> {
  return readLists([{ label: path, bytes: readBytes(path) }], options);
}
