import { ENTRY, EntryFlag, Kind } from '../cache/entry.js';
import { type AclElement, aclAllows } from '../dns/address.js';
import { ExtendedError } from '../dns/constants.js';
import { ROOT } from '../dns/name.js';
import { answerCount, isProofType, nextRecord, typeOfRecord } from '../request/entries.js';
import { NO_ENTRY, type Query } from '../request/query.js';
import type { RebindingRules } from '../request/resolver-profile.js';
import { NameTable, nameSet } from '../resolver/common/name-table.js';
import type { ResolverConfig } from '../schema/objects/resolver.js';
import { AnswerAddresses } from './answer-addresses.js';
import { WELL_KNOWN_PREFIX } from './nat64-prefix.js';

let protectedNetworks: readonly AclElement[] = [];
const addresses = new AnswerAddresses(
  (_query, bytes, offset) => aclAllows(protectedNetworks, bytes, offset),
  [WELL_KNOWN_PREFIX],
);

export function rebindingRulesOf(config: ResolverConfig): RebindingRules | undefined {
  const protection = config['rebinding-protection'];
  if (protection === undefined) return undefined;
  // A forwarder for the root brings the whole internet, so it says nothing about whose names they are.
  const forwarded = config.forward.map(({ name, mode }) => [name, mode !== 'off' && name !== ROOT] as const);
  const stubs = config.stub.map(({ name }) => [name, name !== ROOT] as const);
  return {
    networks: protection.networks,
    allowed: nameSet(protection['allowed-domains']),
    internal: new NameTable([...forwarded, ...stubs]),
  };
}

/**
 * The operator's own names may lead anywhere. The name that the client asked for decides that, because anyone can make
 * a public name an alias of an internal one.
 */
function isTrusted(query: Query, entry: number, { allowed, internal }: RebindingRules): boolean {
  const { step } = query;
  const first = query.steps[0];
  const firstEntry = step === first ? entry : first.entry;
  if (query.synthesized || query.workspace.bytes[firstEntry + ENTRY.flags] & EntryFlag.immortal) return true;
  if (internal.closest(first.name, first.nameLength) || allowed.closest(first.name, first.nameLength)) return true;
  return step !== first && allowed.closest(step.name, step.nameLength) === true;
}

function leadsInside(query: Query, entry: number): boolean {
  const { bytes } = query.workspace;
  let record = entry + ENTRY.records;
  for (let left = answerCount(bytes, entry); left > 0; left--, record = nextRecord(bytes, record)) {
    if (addresses.matchRecord(query, record)) return true;
  }
  return false;
}

/** The entry of the current step, without the records that lead to the networks of `rebinding-protection`. */
export function withoutRebinding(query: Query, entry: number): number {
  const rules = query.resolver?.rebinding;
  if (rules === undefined || entry === NO_ENTRY || query.resultOf(entry) !== Kind.data) return entry;
  protectedNetworks = rules.networks;
  if (!leadsInside(query, entry) || isTrusted(query, entry, rules)) return entry;
  const { workspace } = query;
  const { bytes, view } = workspace;
  const kept = workspace.beginLike(entry, false);
  let record = entry + ENTRY.records;
  for (let left = answerCount(bytes, entry); left > 0; left--, record = nextRecord(bytes, record)) {
    // The signatures no longer fit what is left.
    if (!isProofType(typeOfRecord(bytes, record)) && !addresses.matchRecord(query, record))
      workspace.copyAnswer(kept, record);
  }
  const result = answerCount(bytes, kept) > 0 ? kept : workspace.begin(Kind.nxrrset, 0);
  view.setUint16(result + ENTRY.extendedError, ExtendedError.blocked);
  query.explanation?.note('rebinding-protection removed records with private addresses');
  return result;
}
