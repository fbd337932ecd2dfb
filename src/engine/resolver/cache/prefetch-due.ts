import { ENTRY, Kind, Security } from '../../cache/entry.js';
import { readUint32 } from '../../dns/rdata-layout.js';

/** Whether a good entry has come into the last `1 / ratio` of its TTL. A ratio of 0 means never. */
export function isPrefetchDue(entry: Uint8Array, offset: number, ratio: number, now: number): boolean {
  const left = readUint32(entry, offset + ENTRY.expires) - now;
  if (left * ratio > readUint32(entry, offset + ENTRY.ttl) || ratio === 0) return false;
  return entry[offset + ENTRY.kind] !== Kind.failure && entry[offset + ENTRY.security] !== Security.bogus;
}
