import { formatAddress, formatNetwork, networkOf } from '../dns/address.js';
import { childName, formatName, nameFromBytes, nameToBytes, parentName, ROOT } from '../dns/name.js';
import type { WireName } from '../dns/record.js';
import type { NameList, NameMatch } from '../lists/name-list.js';
import type { AddressTest } from './answer-addresses.js';
import type { PolicyObjects } from './objects.js';
import { type CompiledSelector, Match, needing } from './policy.js';

/** The closest entry that covers a name which is known to match. */
function entryFor(list: NameList, name: WireName, match: NameMatch): WireName {
  if (match === 'first-label') return childName(name.slice(1, 1 + name.charCodeAt(0)), ROOT);
  let entry = match === 'proper-subdomain' ? parentName(name) : name;
  while (entry !== ROOT && !list.matches(nameToBytes(entry), 0, 'exact')) entry = parentName(entry);
  return entry;
}

/** Tests the current name against a name-list. */
export function nameOnList(objects: PolicyObjects, name: string, match: NameMatch): CompiledSelector {
  const list = objects.lists.nameList(name);
  const hit = { type: 'name-list', name } as const;
  return needing(match === 'first-label' ? undefined : { list }, (query) => {
    const { step, explanation } = query;
    if (!list.matches(step.name, 0, match)) return Match.no;
    query.noteListHit(hit);
    if (explanation !== undefined) {
      const subject = nameFromBytes(step.name);
      const entry = formatName(entryFor(list, subject, match));
      explanation.noteEntry({ type: 'name-list', list: name, entry, by: 'qname', subject: formatName(subject) }, step);
    }
    return Match.yes;
  });
}

/** `by` is the selector that asks. */
export function addressOnList(objects: PolicyObjects, name: string, by: string): AddressTest {
  const list = objects.lists.addressList(name);
  const hit = { type: 'address-list', name } as const;
  return (query, bytes, offset) => {
    const prefixLength = list.longestMatch(bytes, offset);
    if (prefixLength < 0) return false;
    const { step, explanation } = query;
    query.noteListHit(hit);
    if (explanation !== undefined) {
      const address = Uint8Array.from(bytes.subarray(offset, offset + 16));
      const entry = formatNetwork(networkOf(address, prefixLength));
      explanation.noteEntry({ type: 'address-list', list: name, entry, by, subject: formatAddress(address) }, step);
    }
    return true;
  };
}
