import { ExtendedError, Flag, Rcode } from '../dns/constants.js';
import type { AnswerSource } from '../resolver/source.js';
import { MAX_LOOKUPS } from './lookups.js';
import { type NameBytes, NO_ENTRY, type Query } from './query.js';

function miss(query: Query): number {
  if (query.classSource !== undefined) query.reject(Rcode.REFUSED, ExtendedError.notSupported);
  else if (query.requestFlags & Flag.RD) query.ending = 'waiting';
  else query.reject(Rcode.REFUSED, ExtendedError.notAuthoritative);
  return NO_ENTRY;
}

function fetch(query: Query, source: AnswerSource): number {
  const { workspace } = query;
  const known = query.lookups.findKnown(source, query.name, query.nameLength, query.type);
  if (known?.entry !== undefined) return workspace.add(known.entry);
  if (known !== undefined) {
    query.ending = 'dropped';
    return NO_ENTRY;
  }
  const entry = workspace.used;
  const length = source.read(query, query.nowSeconds, workspace.bytes, entry);
  if (length === 0) return miss(query);
  workspace.used += length;
  return entry;
}

/**
 * Puts the entry for a name and type in the workspace and returns it. `NO_ENTRY` means that the query has an ending,
 * which is `waiting` when the network must be asked. Without a resolver, it is the view's.
 */
export function lookUp(query: Query, resolver: AnswerSource | undefined, owner: NameBytes, type: number): number {
  const { lookups, workspace } = query;
  const source = query.classSource ?? resolver ?? query.resolver?.source;
  if (source === undefined) {
    query.reject(Rcode.REFUSED, ExtendedError.prohibited);
    return NO_ENTRY;
  }
  const earlier = lookups.findMade(source, owner.name, type);
  if (earlier !== undefined) return earlier.start;
  if (lookups.count === MAX_LOOKUPS || workspace.full) {
    query.exhaust('too many lookups for one query');
    return NO_ENTRY;
  }
  const lookup = lookups.made[lookups.count++];
  lookup.source = source;
  lookup.name = query.name = owner.name;
  lookup.nameLength = query.nameLength = owner.nameLength;
  lookup.type = query.type = type;
  lookup.start = workspace.used;
  const entry = fetch(query, source);
  lookup.end = workspace.used;
  query.explanation?.noteLookup(query.name, type, entry === NO_ENTRY ? undefined : workspace.bytes.subarray(entry));
  return entry;
}

/** Whether the lookup of the current name needs the recursion thread, or did in an earlier run of this query. */
export function missesCache(query: Query): boolean {
  const { step, workspace } = query;
  const source = query.resolver?.source;
  if (source?.peek === undefined || query.classSource !== undefined) return false;
  const known = query.lookups.findKnown(source, step.name, step.nameLength, query.queryType);
  if (known !== undefined) return known.missed;
  if (query.stage !== 'prequery' || workspace.full) return false;
  query.name = step.name;
  query.nameLength = step.nameLength;
  query.type = query.queryType;
  return source.peek(query, query.nowSeconds, workspace.bytes, workspace.used) === 0;
}
