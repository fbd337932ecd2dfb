import { getPublicSuffix } from 'tldts';
import { formatName, nameSuffix } from '../dns/name.js';
import type { WireName } from '../dns/record.js';

const MAX_REMEMBERED = 50_000;

/** The list's private section is left out: it would make each customer of a hosting service a domain of its own. */
const AS_GIVEN = { extractHostname: false, validateHostname: false, detectIp: false, allowPrivateDomains: false };

const remembered = new Map<WireName, WireName>();

/** The public suffix and one label more. A name that is no longer than that is its own core domain. */
export function coreDomain(name: WireName): WireName {
  let core = remembered.get(name);
  if (core === undefined) {
    const suffix = getPublicSuffix(formatName(name), AS_GIVEN) ?? '';
    core = nameSuffix(name, suffix.split('.').length + 1);
    if (remembered.size >= MAX_REMEMBERED) remembered.clear();
    remembered.set(name, core);
  }
  return core;
}
