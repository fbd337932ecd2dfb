import { ENTRY, EntryFlag } from '../cache/entry.js';
import { RecordType } from '../dns/constants.js';
import { nameToBytes, parseName } from '../dns/name.js';
import { authorityCount, remainingTtl } from '../request/entries.js';
import type { Query } from '../request/query.js';

/** The two names, then serial, refresh, retry and expire as in RFC 6303, section 3. The minimum is filled in later. */
function soaTemplate(): Uint8Array {
  const numbers = Buffer.alloc(20);
  for (const [index, value] of [1, 3600, 1200, 604_800].entries()) numbers.writeUInt32BE(value, 4 * index);
  const names = ['localhost', 'nobody.invalid'].map((name) => nameToBytes(parseName(name)));
  return new Uint8Array(Buffer.concat([...names, numbers]));
}

const SOA_DATA = soaTemplate();

/**
 * Adds an SOA to a negative answer that a policy or local data made. Without one, clients and downstream caches may not
 * cache the answer (RFC 2308, section 5). Its owner is the name itself, so it never replaces a real parent zone's SOA.
 */
export function addNegativeSoa(query: Query): void {
  const { step, workspace, resolver } = query;
  const { bytes, view } = workspace;
  if (resolver === undefined || query.classSource !== undefined || authorityCount(bytes, step.entry) > 0) return;
  const isLocal = (bytes[step.entry + ENTRY.flags] & EntryFlag.immortal) !== 0;
  if (!isLocal && !query.synthesized && !step.sorted) return;
  const upstreamTtl = isLocal ? resolver.negativeTtl : remainingTtl(view, step.entry, query.nowSeconds);
  const ttl = Math.min(resolver.negativeTtl, resolver.maxClientTtl, upstreamTtl);
  const entry = workspace.beginLike(step.entry, false);
  bytes[entry + ENTRY.flags] = EntryFlag.immortal;
  view.setUint32(entry + ENTRY.ttl, ttl);
  const data = workspace.addAuthority(entry, RecordType.SOA, SOA_DATA.length);
  bytes.set(SOA_DATA, data);
  view.setUint32(data + SOA_DATA.length - 4, ttl);
  step.entry = entry;
}
