import { copyBytes } from '../../base/octets.js';
import { Flag } from '../../dns/constants.js';
import { MAX_NAME_LENGTH } from '../../dns/name.js';
import { lookUp } from '../../request/look-up.js';
import { MAX_LOOKUPS } from '../../request/lookups.js';
import { type NameBytes, NO_ENTRY, type Query } from '../../request/query.js';
import { MAX_ALIASES } from '../../request/workspace.js';

/** How many lookups a query may have made and still go to the network for a rule. The rest is for its own aliases. */
export const MAX_SIDE_LOOKUPS = MAX_LOOKUPS - MAX_ALIASES - 4;

/** A lookup is remembered with the buffer of its name, so each one that is remembered needs a buffer of its own. */
const owners = Array.from({ length: MAX_LOOKUPS + 1 }, () => ({
  name: new Uint8Array(MAX_NAME_LENGTH),
  nameLength: 0,
}));

/** Reads the cache without adding to the lookups of the query. */
function readCached(query: Query, owner: NameBytes, type: number): number {
  const { workspace, resolver } = query;
  if (resolver === undefined || workspace.full) return NO_ENTRY;
  query.name = owner.name;
  query.nameLength = owner.nameLength;
  query.type = type;
  const entry = workspace.used;
  const length = resolver.source.read(query, query.nowSeconds, workspace.bytes, entry);
  workspace.used += length;
  return length === 0 ? NO_ENTRY : entry;
}

/**
 * Looks up the current name, for rules that need its answer. `NO_ENTRY` means that the query has an ending, or else
 * that the answer is not cached and the client asked for no recursion.
 */
export function lookUpAnswer(query: Query, type: number): number {
  const { step } = query;
  if (type === query.queryType && step.entry !== NO_ENTRY) return step.entry;
  return query.requestFlags & Flag.RD ? lookUp(query, undefined, step, type) : readCached(query, step, type);
}

/**
 * Looks up a name other than the query's own, which lies in `bytes` from `start` to `end` in lower case. `NO_ENTRY`
 * means that the query has an ending, or else that the entry is not cached and may not be fetched.
 */
export function lookUpOther(query: Query, bytes: Uint8Array, start: number, end: number, type: number): number {
  const { lookups, resolver } = query;
  if (resolver === undefined) return NO_ENTRY;
  const owner = owners[lookups.count];
  owner.nameLength = copyBytes(bytes, start, end, owner.name, 0);
  if (lookups.findKnown(resolver.source, owner.name, owner.nameLength, type) === undefined) {
    const cached = readCached(query, owner, type);
    if (cached !== NO_ENTRY || (query.requestFlags & Flag.RD) === 0) return cached;
  }
  if (lookups.count < MAX_SIDE_LOOKUPS) return lookUp(query, undefined, owner, type);
  query.explanation?.note('too many lookups: a name server is not checked against the rules');
  return NO_ENTRY;
}
