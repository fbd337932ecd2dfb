import { copyBytes } from '../../base/octets.js';
import { formatAddress, networkOf } from '../../dns/address.js';
import { compareNames, formatName, MAX_NAME_LENGTH, nameFromBytes } from '../../dns/name.js';
import { type AddressTriggerKind, formatRuleKey } from '../../schema/rules/rule-key.js';
import { compareKeys } from '../keys.js';
import type { RuleBody } from './bodies.js';
import type { Trigger } from './rule.js';

export type TriggerKind = 'qname' | 'nsdname' | AddressTriggerKind;

/** The rule that matched, if any. It is filled in place, so that matching allocates nothing. */
export class RuleMatch {
  body: RuleBody | undefined = undefined;
  trigger: TriggerKind = 'qname';
  /** The name in wire form, or the 16-byte address, that the rule matched. */
  readonly subject = new Uint8Array(MAX_NAME_LENGTH);
  /** Where the rule's own name starts in `subject`, or the prefix length of its network, counted over 128 bits. */
  private extent = 0;

  /** The text of the rule's key. */
  get rule(): string {
    const { body } = this;
    return body === undefined ? '' : formatRuleKey({ ...body.key, trigger: this.triggerOf(body) });
  }

  /** The name or address that the rule matched, as text. */
  get subjectText(): string {
    const isName = this.trigger === 'qname' || this.trigger === 'nsdname';
    return isName ? formatName(nameFromBytes(this.subject)) : formatAddress(this.subject);
  }

  /** Of several name servers that match, the one whose name comes last in DNSSEC order decides. */
  offerName(body: RuleBody, trigger: 'qname' | 'nsdname', name: Uint8Array, ruleStart: number): void {
    if (this.body !== undefined && compareNames(nameFromBytes(name), nameFromBytes(this.subject)) <= 0) return;
    let end = 0;
    while (name[end] !== 0) end += name[end] + 1;
    copyBytes(name, 0, end + 1, this.subject, 0);
    this.body = body;
    this.trigger = trigger;
    this.extent = ruleStart;
  }

  /** Of several addresses that match, the one with the longest prefix decides, and then the lowest one. */
  offerAddress(body: RuleBody, trigger: AddressTriggerKind, address: Uint8Array, prefixLength: number): void {
    if (
      this.body !== undefined &&
      (this.extent - prefixLength || compareKeys(address, 0, 16, this.subject, 0, 16)) >= 0
    )
      return;
    copyBytes(address, 0, 16, this.subject, 0);
    this.body = body;
    this.trigger = trigger;
    this.extent = prefixLength;
  }

  private triggerOf({ key, scope }: RuleBody): Trigger {
    const { trigger: kind, subject, extent } = this;
    if (scope === undefined) return key.trigger;
    if (kind === 'qname' || kind === 'nsdname') return { kind, scope, name: nameFromBytes(subject, extent) };
    return { kind, network: networkOf(subject.slice(0, 16), extent) };
  }
}
