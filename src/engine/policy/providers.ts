import { ENTRY, EntryFlag, encodeEntry, Kind } from '../cache/entry.js';
import { ExtendedError, RecordClass, RecordType } from '../dns/constants.js';
import { nameToBytes, ROOT } from '../dns/name.js';
import type { WireName } from '../dns/record.js';
import { answerCount, isProofType, nextRecord, typeOfRecord } from '../request/entries.js';
import { lookUp } from '../request/look-up.js';
import { type NameBytes, NO_ENTRY, type Provider, type Query } from '../request/query.js';
import type { AnswerSource } from '../resolver/source.js';
import { Flow } from './policy.js';

interface FixedRecord {
  readonly type: number;
  readonly data: Uint8Array;
}

export function nameBytesOf(name: WireName): NameBytes {
  return { name: new Uint8Array(nameToBytes(name)), nameLength: name.length };
}

/** An entry that never expires, for whatever name is being asked. */
export function fixedEntry(
  kind: Kind,
  records: readonly FixedRecord[],
  ttl: number,
  extendedError?: number,
): Uint8Array {
  const answer = records.map((record) => ({ ...record, name: ROOT, ttl }));
  const flags = EntryFlag.immortal;
  // A copy, or each small entry would keep a whole block of the buffer pool alive.
  return new Uint8Array(encodeEntry(ROOT, { kind, answer, authority: [], ttl, expires: 0, flags, extendedError }));
}

const NO_DATA = fixedEntry(Kind.nxrrset, [], 0, ExtendedError.blocked);

/** Gives the same entry for every type. */
function constantProvider(entry: Uint8Array): Provider {
  return { synthesizes: true, provide: (query) => query.workspace.add(entry) };
}

export const noDataProvider = constantProvider(NO_DATA);
export const noNameProvider = constantProvider(fixedEntry(Kind.nxdomain, [], 0, ExtendedError.blocked));

export function aliasProvider(target: WireName, ttl = 0): Provider {
  const record = { type: RecordType.CNAME, data: nameToBytes(target) };
  return constantProvider(fixedEntry(Kind.cname, [record], ttl, ExtendedError.forgedAnswer));
}

export function recordsProvider(records: readonly FixedRecord[], ttl: number): Provider {
  const types = [...new Set(records.map(({ type }) => type))];
  const sets = types.map((type) => records.filter((record) => record.type === type));
  const encode = (set: FixedRecord[]): Uint8Array => fixedEntry(Kind.data, set, ttl, ExtendedError.forgedAnswer);
  const entries = new Map(types.map((type, index) => [type, encode(sets[index])]));
  if (records.length > 0) entries.set(RecordType.ANY, encode(sets.flat()));
  return {
    synthesizes: true,
    provide(query, type) {
      // In class CH only TXT data has the same format as in class IN.
      const fits = query.queryClass !== RecordClass.CH || type === RecordType.TXT;
      return query.workspace.add((fits ? entries.get(type) : undefined) ?? NO_DATA);
    },
  };
}

/** Copies an entry for use under another name. Signatures, a DNAME and the SOA are not valid there and are left out. */
function renamed(query: Query, original: number): number {
  const { workspace } = query;
  const { bytes } = workspace;
  const entry = workspace.beginLike(original, false);
  if (bytes[entry + ENTRY.kind] === Kind.dname) bytes[entry + ENTRY.kind] = Kind.cname;
  let record = original + ENTRY.records;
  for (let left = answerCount(bytes, original); left > 0; left--, record = nextRecord(bytes, record)) {
    if (bytes[record] === 0 && !isProofType(typeOfRecord(bytes, record))) workspace.copyAnswer(entry, record);
  }
  return entry;
}

/** Answers the current name with the data of another. */
export function nameProvider(targetOf: (query: Query) => NameBytes, resolver: AnswerSource | undefined): Provider {
  return {
    synthesizes: true,
    provide(query, type) {
      const entry = lookUp(query, resolver, targetOf(query), type);
      return entry === NO_ENTRY ? NO_ENTRY : renamed(query, entry);
    },
  };
}

export function resolverProvider(resolver: AnswerSource | undefined): Provider {
  return { synthesizes: false, provide: (query, type) => lookUp(query, resolver, query.step, type) };
}

/** Makes `provider` answer the current step. */
export function answerFrom(query: Query, provider: Provider): Flow {
  const { step } = query;
  const entry = provider.provide(query, query.queryType);
  if (entry === NO_ENTRY) return Flow.stop;
  step.entry = entry;
  step.provider = provider;
  step.sorted = false;
  if (query.chosenError !== undefined) query.chooseError(undefined);
  if (provider.synthesizes) query.synthesized = true;
  return Flow.decided;
}
