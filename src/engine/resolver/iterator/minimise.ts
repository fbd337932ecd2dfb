import { labelCount, nameSuffix } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import type { Delegation } from '../cache/delegation.js';
import { MAX_MINIMISED_QUERIES, SINGLE_LABEL_QUERIES } from '../common/limits.js';

/** After this many failed minimised queries in a row, a zone's servers get full names until its delegation expires. */
const MAX_FAILED_PROBES = 2;

/** The root or a top-level domain, unless the operator named its servers. */
export function isRegistry({ zone, source }: Delegation): boolean {
  return source !== 'stub' && zone.length <= zone.charCodeAt(0) + 2;
}

export function acceptsProbes(delegation: Delegation): boolean {
  return (delegation.failedProbes ?? 0) < MAX_FAILED_PROBES || isRegistry(delegation);
}

/**
 * The next longer name than `reached` to ask about, or nothing when it is time for the full name (RFC 9156). `sent` is
 * the number of minimised queries so far.
 */
export function nextProbe(name: WireName, reached: WireName, sent: number): WireName | undefined {
  const left = MAX_MINIMISED_QUERIES - sent;
  if (left === 0 || name.length - reached.length <= name.charCodeAt(0) + 1) return undefined;
  const [have, total] = [labelCount(reached), labelCount(name)];
  const stride = sent < SINGLE_LABEL_QUERIES ? 1 : Math.ceil((total - have) / (left + 1));
  const probe = nameSuffix(name, have + stride);
  // Labels such as _tcp do not start zones of other owners.
  return probe === name || probe[1] === '_' ? undefined : probe;
}
