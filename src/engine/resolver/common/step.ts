import { Kind } from '../../cache/entry.js';
import { RecordType } from '../../dns/constants.js';
import { nameInData } from '../../dns/message.js';
import type { ResourceRecord, WireName } from '../../dns/record.js';

/** What a response says about one name, without records that are out of bailiwick or unrelated to the question. */
export interface AnswerStep {
  readonly name: WireName;
  readonly kind: Kind;
  readonly answer: readonly ResourceRecord[];
  readonly authority: readonly ResourceRecord[];
}

export function aliasTarget({ kind, answer }: Pick<AnswerStep, 'kind' | 'answer'>): WireName | undefined {
  if (kind !== Kind.cname && kind !== Kind.dname) return undefined;
  const alias = answer.findLast((record) => record.type === RecordType.CNAME);
  return alias && nameInData(alias.data);
}

export function isDenial({ kind }: Pick<AnswerStep, 'kind'>): boolean {
  return kind === Kind.nxdomain || kind === Kind.nxrrset;
}
