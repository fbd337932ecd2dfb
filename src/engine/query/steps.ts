import { copyLowered } from '../base/words.js';
import { ENTRY, EntryFlag, Kind, NO_EXTENDED_ERROR, Security } from '../cache/entry.js';
import { ExtendedError, isMetaType, Rcode, RecordType } from '../dns/constants.js';
import { withoutRebinding } from '../policy/rebinding.js';
import { answerCount, dataStart, nameEnd, nextRecord, typeOfRecord } from '../request/entries.js';
import { lookUp } from '../request/look-up.js';
import type { Query } from '../request/query.js';
import { MAX_ALIASES } from '../request/workspace.js';
import { isDiscoveryName } from './designated-resolvers.js';
import { addNegativeSoa } from './negative-soa.js';

/** Gives the current step the answer of the view's resolver. */
export function lookUpStep(query: Query): void {
  const type = query.queryType;
  const designated = type === RecordType.SVCB ? query.server.designatedResolvers : undefined;
  if (designated !== undefined && query.classSource === undefined && isDiscoveryName(query.step))
    query.step.entry = query.workspace.add(designated);
  else if (!isMetaType(type) || type === RecordType.ANY)
    query.step.entry = withoutRebinding(query, lookUp(query, undefined, query.step, type));
  else if (type === RecordType.AXFR || type === RecordType.IXFR)
    query.reject(Rcode.REFUSED, ExtendedError.notSupported);
  else if (type === RecordType.OPT || type === RecordType.TSIG) query.reject(Rcode.FORMERR);
  else query.reject(Rcode.NOTIMP, ExtendedError.notSupported);
}

function lastCname(bytes: Uint8Array, entry: number): number {
  let cname = -1;
  let record = entry + ENTRY.records;
  for (let left = answerCount(bytes, entry); left > 0; left--, record = nextRecord(bytes, record)) {
    if (typeOfRecord(bytes, record) === RecordType.CNAME) cname = record;
  }
  return cname;
}

/** If the current step found an alias, makes its target the next step and returns true. */
export function followAlias(query: Query): boolean {
  const { entry } = query.step;
  const result = query.resultOf(entry);
  if (result !== Kind.cname && result !== Kind.dname) return false;
  if (query.queryType === RecordType.CNAME || query.queryType === RecordType.ANY) return false;
  const { bytes, view } = query.workspace;
  const cname = lastCname(bytes, entry);
  const start = cname < 0 ? 0 : dataStart(bytes, cname);
  const end = cname < 0 ? -1 : nameEnd(bytes, start, nextRecord(bytes, cname));
  if (end < 0 || query.stepCount > MAX_ALIASES) {
    query.exhaust(end < 0 ? 'an alias has no target' : 'the aliases form a loop, or too long a chain');
    return false;
  }
  const step = query.addStep();
  copyLowered(view, start, end, view, step.nameStart);
  step.nameLength = end - start;
  return true;
}

/** Takes the rcode from the last step, and the extended error from the last one that has any. */
export function conclude(query: Query): void {
  const { bytes, view } = query.workspace;
  const { entry } = query.step;
  for (let index = query.stepCount - 1; index >= 0 && query.extendedError === NO_EXTENDED_ERROR; index--) {
    query.extendedError = view.getUint16(query.steps[index].entry + ENTRY.extendedError);
  }
  const result = query.resultOf(entry);
  if (result === Kind.nxdomain || result === Kind.nxrrset) addNegativeSoa(query);
  if (result === Kind.nxdomain) query.rcode = Rcode.NXDOMAIN;
  else if (result === Kind.yxdomain) query.rcode = Rcode.YXDOMAIN;
  else if (result === Kind.failure) {
    const own = view.getUint16(entry + ENTRY.extendedError);
    const bogus = bytes[entry + ENTRY.security] === Security.bogus;
    const flags = bytes[entry + ENTRY.flags];
    if (flags & EntryFlag.drop) query.ending = 'dropped';
    else if (flags & EntryFlag.refuse) query.reject(Rcode.REFUSED, own);
    else query.reject(Rcode.SERVFAIL, own === NO_EXTENDED_ERROR && bogus ? ExtendedError.dnssecBogus : own);
  }
}
