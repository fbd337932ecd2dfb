import { Refusal } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { formatNetwork, type Network, networkOf, tryParseAddress } from '../../dns/address.js';
import { RecordType, typeNames } from '../../dns/constants.js';
import { formatName, isSubdomain, lowerName, nameFromBytes, parentName, parseName, ROOT } from '../../dns/name.js';
import type { ResourceRecord, WireName } from '../../dns/record.js';
import type { AddressTriggerKind } from '../../schema/rules/rule-key.js';
import { excerpt } from '../../text/suggest.js';
import type { ListEdit } from '../edit.js';
import { nodeOfRule, type Rule, type RuleAction, recordsOfNode, type Trigger } from './rule.js';
import { RuleEditBuilder } from './rule-edit.js';

const WILDCARD_LABEL = '\x01*';
const ADDRESS_LABELS = new Map<string, AddressTriggerKind>([
  ['rpz-client-ip', 'client-ip'],
  ['rpz-ip', 'response-ip'],
  ['rpz-nsip', 'nsip'],
]);
const SPECIAL_TARGETS = new Map<WireName, RuleAction>([
  [ROOT, { kind: 'answer-nxdomain' }],
  [parseName('*'), { kind: 'answer-noerror' }],
  [parseName('rpz-passthru'), { kind: 'passthru' }],
  [parseName('rpz-drop'), { kind: 'drop' }],
  [parseName('rpz-tcp-only'), { kind: 'truncate' }],
]);
/** These sign the zone, and say nothing about policy. */
const SIGNING_TYPES = new Set(
  ['RRSIG', 'NSEC', 'NSEC3', 'NSEC3PARAM', 'DNSKEY', 'DS'].map((name) => typeNames.parse(name)),
);
const FORBIDDEN_TYPES = new Set<number>([RecordType.SOA, RecordType.NS, RecordType.DNAME]);

function badRecord(owner: WireName, why: string): Refusal {
  return new Refusal('bad rule', `${excerpt(formatName(owner))} is not a policy rule: ${why}`);
}

function lastLabelStart(name: WireName): number {
  let start = 0;
  for (let next = 0; next < name.length - 1; next += name.charCodeAt(next) + 1) start = next;
  return start;
}

/** `24.0.2.0.192` is 192.0.2.0/24, and `32.zz.db8.2001` is 2001:db8::/32. */
function networkOfLabels(labels: WireName, owner: WireName): Network {
  const [length, ...parts] = formatName(labels).split('.');
  parts.reverse();
  const isIpv4 = parts.length === 4 && !parts.includes('zz');
  const address = tryParseAddress(isIpv4 ? parts.join('.') : parts.join(':').replace(/:?zz:?/, '::'));
  const bits = isIpv4 ? 32 : 128;
  if (address === undefined || !/^[1-9]\d*$/.test(length) || Number(length) > bits)
    throw badRecord(owner, 'a network is written as in 24.0.2.0.192 or 32.zz.db8.2001');
  const network = networkOf(address, 128 - bits + Number(length));
  if (Buffer.compare(network.address, address) !== 0)
    throw badRecord(owner, `the address has bits set beyond its prefix; the network is ${formatNetwork(network)}`);
  return network;
}

function nameTrigger(kind: 'qname' | 'nsdname', name: WireName): Trigger {
  return name.startsWith(WILDCARD_LABEL)
    ? { kind, scope: 'wildcard', name: parentName(name) }
    : { kind, scope: 'exact', name };
}

/**
 * The rule that one record of a response policy zone stands for. `origin` is the zone's name; give `ROOT` if owners
 * are relative already. Undefined for the records that every zone has: those at the apex, and DNSSEC's. Throws a
 * `Refusal` for a record that is no valid rule. The rules of one owner's records are merged by `RuleEditBuilder`.
 */
export function ruleOfRpzRecord({ name, type, ttl, data }: ResourceRecord, origin: WireName): Rule | undefined {
  if (name === origin || SIGNING_TYPES.has(type)) return undefined;
  if (!isSubdomain(name, origin)) throw badRecord(name, `it is outside the zone ${formatName(origin)}`);
  if (FORBIDDEN_TYPES.has(type)) throw badRecord(name, `a rule cannot have ${typeNames.format(type)} records`);
  const owner = name.slice(0, name.length - origin.length) + ROOT;
  const split = lastLabelStart(owner);
  const lastLabel = owner.slice(split + 1, -1);
  const addressKind = ADDRESS_LABELS.get(lastLabel);
  const subject = addressKind !== undefined || lastLabel === 'rpz-nsdname' ? owner.slice(0, split) + ROOT : owner;
  const trigger: Trigger =
    addressKind === undefined
      ? nameTrigger(subject === owner ? 'qname' : 'nsdname', subject)
      : { kind: addressKind, network: networkOfLabels(subject, name) };
  if (type !== RecordType.CNAME) return { trigger, ttl, action: { kind: 'answer', records: [{ type, data }] } };
  const target = lowerName(nameFromBytes(data));
  const special = SPECIAL_TARGETS.get(target);
  if (special !== undefined) return { trigger, action: special };
  // A CNAME to the trigger itself is the older way to write rpz-passthru.
  if (target === subject && !target.startsWith(WILDCARD_LABEL)) return { trigger, action: { kind: 'passthru' } };
  if (target.startsWith('rpz-', lastLabelStart(target) + 1))
    throw badRecord(name, `${excerpt(formatName(target))} is not a known action`);
  return { trigger, ttl, action: { kind: 'answer-cname', name: target } };
}

/** Turns the differences of an IXFR into an edit. It reads only the rules that they touch. */
export class RpzChanges {
  /** By the text of the key. A rule that has no nodes left is gone. */
  private readonly touched = new Map<string, { readonly rule: Rule; nodes: Map<string, Table> }>();

  /** `stored` gives the `rule-node` that the list has now for a key's text. */
  constructor(
    private readonly stored: (rule: string) => Table | undefined,
    private readonly common: Table = {},
  ) {}

  /** Takes what `ruleOfRpzRecord` gave for an added record. */
  add(rule: Rule): void {
    const node = nodeOfRule(rule);
    this.partsOf(rule, node).set(partId(node), node);
  }

  /** Takes what `ruleOfRpzRecord` gave for a deleted record. False if the list does not have that record. */
  remove(rule: Rule): boolean {
    const node = nodeOfRule(rule);
    return this.partsOf(rule, node).delete(partId(node));
  }

  finish(): ListEdit {
    const builder = new RuleEditBuilder(this.common);
    for (const { rule, nodes } of this.touched.values()) {
      if (nodes.size === 0) builder.remove(rule);
      // The records that came last have the TTL that the zone has now.
      for (const node of [...nodes.values()].reverse()) builder.addNode(node);
    }
    return builder.finish(false);
  }

  /** The rule as one node for each of its records. */
  private partsOf(rule: Rule, node: Table): Map<string, Table> {
    const key = node.rule as string;
    let entry = this.touched.get(key);
    if (entry === undefined) {
      const stored = this.stored(key);
      const records = stored && recordsOfNode(stored);
      const parts =
        records?.map((record): Table => ({ ...stored, action: ['answer', [record]] })) ?? (stored ? [stored] : []);
      entry = { rule, nodes: new Map(parts.map((part) => [partId(part), part])) };
      this.touched.set(key, entry);
    }
    return entry.nodes;
  }
}

function partId({ action = 'answer-nxdomain' }: Table): string {
  return JSON.stringify(action);
}
