import { LastView, sameWords } from '../../base/words.js';
import { isIpv4, type Network } from '../../dns/address.js';
import { nameToBytes } from '../../dns/name.js';
import { ADDRESS_TRIGGERS, type AddressTriggerKind, parseRuleKey } from '../../schema/rules/rule-key.js';
import type { AddressIndex } from '../address-index.js';
import { buildAddressIndex, type LayerRecords, visitActive } from '../index-build.js';
import { compareKeys, IPV4_KEY_LENGTH, keyOfNetwork } from '../keys.js';
import { ASTERISK, BAR, CARET, DOT } from '../plain-name.js';
import { readIpv4Key } from '../readers/networks.js';
import { RecordPile } from '../record-pile.js';
import { copySpan, FIELDS_LENGTH_SIZE, HAS_FIELDS, NO_BYTES, RecordCursor } from '../records.js';
import { BodyNumbers, type BodyTexts, bodyIdOf, isZoneRule, PLAIN_IDS } from './bodies.js';
import { RulesInForce } from './layered.js';
import type { NameRulesData } from './name-rules.js';
import { NameRulesWriter } from './name-rules-writer.js';
import { PatternCompiler, type PatternProgram } from './pattern-program.js';

/** The rules of one kind of address trigger. `networks` finds the longest network, and `rules` its rule. */
export interface NetworkRulesData {
  readonly networks: AddressIndex;
  readonly rules: NameRulesData;
}

/** A rule-list as all threads share it. */
export interface RuleIndex {
  readonly bodies: BodyTexts;
  readonly qname: NameRulesData;
  readonly nsdname: NameRulesData;
  readonly addresses: Readonly<Record<AddressTriggerKind, NetworkRulesData>>;
  readonly patterns: PatternProgram | undefined;
}

export const NETWORK_NAME_SIZE = 19;

/** Writes a network as a name of one label, under which its rule is stored. Host bits are cleared. */
export function writeNetworkName(address: Uint8Array, prefixLength: number, name: Uint8Array): Uint8Array {
  const first = isIpv4(address) ? 12 : 0;
  let at = 0;
  name[at++] = 17 - first;
  name[at++] = prefixLength;
  for (let index = first; index < 16; index++) {
    const bits = Math.max(0, Math.min(8, prefixLength - 8 * index));
    name[at++] = address[index] & (0xff00 >> bits);
  }
  name[at] = 0;
  return name;
}

class NetworkRulesWriter {
  private readonly keys = new RecordPile('stored');
  private readonly rules = new NameRulesWriter(0, 0);
  private readonly name = new Uint8Array(NETWORK_NAME_SIZE);
  private readonly mapped = new Uint8Array(16).fill(0xff, 10, 12);

  add(network: Network, body: number): void {
    this.addKey(keyOfNetwork(network), network.address, body);
  }

  /** Takes the key that an address-list would have for an IPv4 network. */
  addIpv4Key(key: Uint8Array, body: number): void {
    copySpan(key, 1, IPV4_KEY_LENGTH - 1, this.mapped, 12);
    this.addKey(key, this.mapped, body);
  }

  finish(): NetworkRulesData {
    const chunks = this.keys.sorted();
    const networks = buildAddressIndex([{ count: this.keys.count, size: 0, chunks: () => chunks }]);
    return { networks, rules: this.rules.finish() };
  }

  private addKey(key: Uint8Array, address: Uint8Array, body: number): void {
    this.keys.add(key, 0, key.length, 0);
    this.rules.add(writeNetworkName(address, key[key.length - 1], this.name), body, false);
  }
}

export function byAddressTrigger<T>(create: (kind: AddressTriggerKind) => T): Record<AddressTriggerKind, T> {
  return Object.fromEntries(ADDRESS_TRIGGERS.map((kind) => [kind, create(kind)])) as Record<AddressTriggerKind, T>;
}

/** Positions in `PLAIN_IDS`. */
const [EXACT, WILDCARD, DOMAIN] = [0, 1, 2];
const RESPONSE_IP = Buffer.from('response-ip:');
const ipv4Key = Buffer.alloc(IPV4_KEY_LENGTH);

class RuleIndexWriter {
  private readonly bodies = new BodyNumbers(0);
  private readonly qname: NameRulesWriter;
  private readonly nsdname: NameRulesWriter;
  private readonly addresses: Record<AddressTriggerKind, NetworkRulesWriter>;
  private patterns: PatternCompiler | undefined;
  /** For each plain scope, the fields and the body of its last rule. Neighbours mostly have the same. */
  private readonly recent = PLAIN_IDS.map((id) => ({ fields: NO_BYTES, body: this.bodies.numberOf(id, '') }));

  constructor(names: number, size: number) {
    this.qname = new NameRulesWriter(names, size);
    this.nsdname = new NameRulesWriter(0, 0);
    this.addresses = byAddressTrigger(() => new NetworkRulesWriter());
  }

  add(cursor: RecordCursor): void {
    const { bytes, keyStart, keyEnd } = cursor;
    let scope = bytes[keyStart] === ASTERISK && bytes[keyStart + 1] === DOT ? WILDCARD : EXACT;
    if (bytes[keyStart] === BAR && bytes[keyStart + 1] === BAR && bytes[keyEnd - 1] === CARET) scope = DOMAIN;
    const start = scope === EXACT ? keyStart : keyStart + 2;
    const isPlain = this.qname.readPlainName(bytes, start, scope === DOMAIN ? keyEnd - 1 : keyEnd);
    if (isPlain) this.qname.addRule(this.plainBody(cursor, scope), scope !== DOMAIN);
    else if (!this.addResponseIpv4(cursor)) this.addParsed(cursor);
  }

  /** Takes the rules whose keys are `*.TEXT` and `TEXT`. */
  addPair(wildcard: RecordCursor, exact: RecordCursor): void {
    if (this.qname.readPlainName(exact.bytes, exact.keyStart, exact.keyEnd)) {
      this.qname.addRule(this.plainBody(exact, EXACT), true, this.plainBody(wildcard, WILDCARD));
    } else {
      this.add(wildcard);
      this.add(exact);
    }
  }

  finish(): RuleIndex {
    return {
      bodies: this.bodies.share(),
      qname: this.qname.finish(),
      nsdname: this.nsdname.finish(),
      addresses: byAddressTrigger((kind) => this.addresses[kind].finish()),
      patterns: this.patterns?.finish(),
    };
  }

  /** Feeds have these by the hundred thousand, so they skip the parser too. */
  private addResponseIpv4(cursor: RecordCursor): boolean {
    const { bytes, keyStart, keyEnd } = cursor;
    const start = Math.min(keyEnd, keyStart + RESPONSE_IP.length);
    if (compareKeys(bytes, keyStart, start, RESPONSE_IP, 0, RESPONSE_IP.length) !== 0) return false;
    if (!readIpv4Key(bytes, start, keyEnd, ipv4Key)) return false;
    this.addresses['response-ip'].addIpv4Key(ipv4Key, this.plainBody(cursor, EXACT));
    return true;
  }

  private plainBody(cursor: RecordCursor, scope: number): number {
    if ((cursor.header & HAS_FIELDS) === 0) return scope;
    const recent = this.recent[scope];
    const start = cursor.keyEnd + FIELDS_LENGTH_SIZE;
    if (compareKeys(cursor.bytes, start, cursor.end, recent.fields, 0, recent.fields.length) !== 0) {
      recent.fields = Buffer.from(cursor.fields());
      recent.body = this.bodies.numberOf(PLAIN_IDS[scope], recent.fields.toString());
    }
    return recent.body;
  }

  private addParsed(cursor: RecordCursor): void {
    const key = parseRuleKey(cursor.key().toString('latin1'));
    const { trigger } = key;
    const id = bodyIdOf(key);
    const body = this.bodies.numberOf(id, cursor.fields().toString());
    if ('network' in trigger) this.addresses[trigger.kind].add(trigger.network, body);
    else if ('name' in trigger) this[trigger.kind].add(nameToBytes(trigger.name), body, isZoneRule(id));
    else {
      this.patterns ??= new PatternCompiler();
      this.patterns.add(trigger, body);
    }
  }
}

/** The keys that start with `*.` lie between these two. */
const FIRST_WILDCARD = Buffer.from('*.');
const AFTER_WILDCARDS = Buffer.from('*/');

function totalSize(layers: readonly LayerRecords[]): number {
  return layers.reduce((sum, layer) => sum + layer.size, 0);
}

function isWildcard({ bytes, keyStart, keyEnd }: RecordCursor): boolean {
  return keyEnd - keyStart > 2 && bytes[keyStart] === ASTERISK && bytes[keyStart + 1] === DOT;
}

const [wildcardViews, exactViews] = [new LastView(), new LastView()];

function isPair(wildcard: RecordCursor, { bytes, keyStart, keyEnd }: RecordCursor): boolean {
  const start = wildcard.keyStart + 2;
  if (wildcard.keyEnd - start !== keyEnd - keyStart) return false;
  return sameWords(wildcardViews.of(wildcard.bytes), start, exactViews.of(bytes), keyStart, keyEnd);
}

/**
 * A policy zone has both `NAME` and `*.NAME` for most names. So the wildcards are walked beside the rules after them, and
 * such a name is hashed and looked up once.
 */
function addRules(layers: readonly LayerRecords[], writer: RuleIndexWriter): void {
  const early = new RulesInForce(layers, NO_BYTES, AFTER_WILDCARDS);
  const late = new RulesInForce(layers, AFTER_WILDCARDS);
  let rule = late.next();
  for (let first = early.next(); first !== undefined; first = early.next()) {
    let order = 1;
    for (; rule !== undefined && isWildcard(first); rule = late.next()) {
      order = isPair(first, rule)
        ? 0
        : compareKeys(rule.bytes, rule.keyStart, rule.keyEnd, first.bytes, first.keyStart + 2, first.keyEnd);
      if (order >= 0) break;
      writer.add(rule);
    }
    if (rule !== undefined && order === 0) {
      writer.addPair(first, rule);
      rule = late.next();
    } else {
      writer.add(first);
    }
  }
  for (; rule !== undefined; rule = late.next()) writer.add(rule);
  // A layer reports a missing block only at the end of a walk from its start.
  if (early.bytesRead + late.bytesRead !== totalSize(layers)) visitActive(layers, () => undefined);
}

/** A list with wildcards is taken to be a policy zone, with two rules for each name. The index grows if that is wrong. */
function expectedNames(layer: LayerRecords): number {
  const cursor = new RecordCursor(layer.chunks(FIRST_WILDCARD));
  cursor.skipTo(FIRST_WILDCARD);
  return !cursor.done && isWildcard(cursor) ? Math.ceil(layer.count / 2) : layer.count;
}

export function buildRuleIndex(layers: readonly LayerRecords[]): RuleIndex {
  const names = layers.reduce((sum, layer) => sum + expectedNames(layer), 0);
  const writer = new RuleIndexWriter(names, totalSize(layers));
  addRules(layers, writer);
  return writer.finish();
}
