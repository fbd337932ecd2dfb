import { Refusal } from '../../../base/errors.js';
import { addressToBytes, isIpv4, parseAddress } from '../../../dns/address.js';
import { isMetaType, RecordType, typeNames } from '../../../dns/constants.js';
import { parseName } from '../../../dns/name.js';
import { parseRdata } from '../../../dns/rdata.js';
import { excerpt } from '../../../text/suggest.js';
import type { RuleAction } from '../../rules/rule.js';
import type { RuleResponse } from '../../rules/rule-edit.js';

/* The answers that the rules of several formats can give. The functions throw a `Refusal`. */

export function addressAnswer(...texts: string[]): RuleAction {
  const records = texts.map((text) => {
    const address = parseAddress(text);
    return { type: isIpv4(address) ? RecordType.A : RecordType.AAAA, data: addressToBytes(address) };
  });
  return { kind: 'answer', records };
}

export function dataTypeOf(typeName: string): number {
  const type = typeNames.parse(typeName);
  if (type === undefined || isMetaType(type))
    throw new Refusal('bad rule', `${excerpt(typeName)} is not a record type`);
  return type;
}

export function recordAnswer(type: number, data: string): RuleAction {
  if (type === RecordType.CNAME) return { kind: 'answer-cname', name: parseName(data) };
  return { kind: 'answer', records: [{ type, data: parseRdata(type, data) }] };
}

export const NULL_ANSWER: RuleResponse = { action: addressAnswer('0.0.0.0', '::') };
export const NO_DATA: RuleResponse = { action: { kind: 'answer-noerror' } };
export const PASSTHRU: RuleResponse = { action: { kind: 'passthru' } };
export const REFUSE: RuleResponse = { action: { kind: 'refuse' } };
