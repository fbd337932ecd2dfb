import { ENTRY, Kind } from '../cache/entry.js';
import { RecordType } from '../dns/constants.js';
import type { AddressList } from '../lists/registry.js';
import { answerCount, authorityCount, firstAuthorityRecord, nextRecord, recordAddress } from '../request/entries.js';
import type { Query } from '../request/query.js';
import { MAX_RECORDS, orderedAnswers } from '../request/record-order.js';
import { type CompiledAction, Flow } from './policy.js';

const NOT_AN_ADDRESS = -1;
const ranks = new Int32Array(MAX_RECORDS);

/** The position of the list with the closest network, or the number of lists when none holds the address. */
function rankOf(address: Uint8Array, lists: readonly AddressList[]): number {
  let rank = lists.length;
  let closest = -1;
  for (let index = 0; index < lists.length; index++) {
    const length = lists[index].longestMatch(address, 0);
    if (length <= closest) continue;
    closest = length;
    rank = index;
  }
  return rank;
}

/** Signatures stay valid when an RRset is reordered, but not when a record is removed. */
function copyProofs(query: Query, entry: number, records: Int32Array): void {
  const { step, workspace } = query;
  const { bytes } = workspace;
  for (let index = 0; index < answerCount(bytes, step.entry); index++) {
    if (ranks[index] === NOT_AN_ADDRESS) workspace.copyAnswer(entry, records[index]);
  }
  let record = firstAuthorityRecord(bytes, step.entry);
  for (let left = authorityCount(bytes, step.entry); left > 0; left--, record = nextRecord(bytes, record)) {
    workspace.copyAuthority(entry, record);
  }
}

function sort(query: Query, lists: readonly AddressList[], removeUnmatched: boolean): void {
  const { step, workspace } = query;
  const { bytes } = workspace;
  const count = answerCount(bytes, step.entry);
  // `rrset-order` still applies among addresses of equal rank.
  const records = orderedAnswers(bytes, step.entry, step.sorted ? 'fixed' : (query.resolver?.order ?? 'fixed'));
  let whole = true;
  for (let index = 0; index < count; index++) {
    const address = recordAddress(bytes, records[index]);
    ranks[index] = address === undefined ? NOT_AN_ADDRESS : rankOf(address, lists);
    if (removeUnmatched && ranks[index] === lists.length) whole = false;
  }
  const entry = workspace.beginLike(step.entry, whole);
  for (let rank = 0; rank < lists.length + (whole ? 1 : 0); rank++) {
    for (let index = 0; index < count; index++) if (ranks[index] === rank) workspace.copyAnswer(entry, records[index]);
  }
  if (whole) copyProofs(query, entry, records);
  if (answerCount(bytes, entry) === 0) bytes[entry + ENTRY.kind] = Kind.nxrrset;
  step.entry = entry;
  step.sorted = true;
}

export function sortAddresses(lists: readonly AddressList[], removeUnmatched: boolean): CompiledAction {
  return (query) => {
    const asksForAddresses = query.queryType === RecordType.A || query.queryType === RecordType.AAAA;
    if (asksForAddresses && query.resultOf(query.step.entry) === Kind.data) sort(query, lists, removeUnmatched);
    return Flow.next;
  };
}
