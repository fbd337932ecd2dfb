import { isIpv4, type Network } from '../../dns/address.js';
import { nameToBytes } from '../../dns/name.js';
import { type AddressTriggerKind, parseRuleKey } from '../../schema/rules/rule-key.js';
import { AddressList } from '../address-list.js';
import { REMOVED, RecordCursor } from '../records.js';
import { Bodies, bodyIdOf } from './bodies.js';
import { RuleChoice } from './choice.js';
import type { DomainHash } from './domain-hash.js';
import { NameRules } from './name-rules.js';
import type { BodyVisitor } from './node-notes.js';
import { PatternMatcher } from './pattern-matcher.js';
import { PatternCompiler, type PatternProgram, type PatternTrigger } from './pattern-program.js';
import {
  buildRuleIndex,
  byAddressTrigger,
  NETWORK_NAME_SIZE,
  type NetworkRulesData,
  type RuleIndex,
  writeNetworkName,
} from './rule-index.js';
import type { RuleMatch } from './rule-match.js';

const networkName = new Uint8Array(NETWORK_NAME_SIZE);
let emptyIndex: RuleIndex | undefined;

/** One thread's view of the rules of one kind of address trigger. */
export class NetworkRules {
  ipv4Rules: number;
  ipv6Rules: number;
  private readonly networks = new AddressList();
  private readonly rules: NameRules;
  private readonly choice: RuleChoice;

  constructor(
    private readonly kind: AddressTriggerKind,
    { networks, rules }: NetworkRulesData,
    bodies: Bodies,
  ) {
    this.networks.reset(networks);
    this.rules = new NameRules(rules, bodies);
    this.choice = new RuleChoice(bodies);
    this.ipv4Rules = networks.ipv4.count;
    this.ipv6Rules = networks.ipv6.count;
  }

  get isEmpty(): boolean {
    return this.ipv4Rules + this.ipv6Rules === 0;
  }

  /** Offers `match` the rule of the longest network that holds these 16 bytes. */
  search(address: Uint8Array, match: RuleMatch): void {
    const prefixLength = this.networks.longestMatch(address);
    if (prefixLength < 0) return;
    this.choice.begin(writeNetworkName(address, prefixLength, networkName), 0);
    this.rules.search(networkName, this.choice, false);
    const { body } = this.choice.winner;
    if (body !== undefined) match.offerAddress(body, this.kind, address, prefixLength);
  }

  set(network: Network, id: string, body: number | undefined): void {
    const before = this.rules.rules;
    this.networks.setNetwork(network, body === undefined);
    this.rules.set(writeNetworkName(network.address, network.prefixLength, networkName), id, body);
    if (isIpv4(network.address)) this.ipv4Rules += this.rules.rules - before;
    else this.ipv6Rules += this.rules.rules - before;
  }
}

/** One thread's view of the patterns: those of the shared program, and a small program of those that edits touched. */
class PatternRules implements BodyVisitor {
  private readonly base: PatternMatcher | undefined;
  private overlay: PatternMatcher | undefined = undefined;
  private isStale = false;
  /** By body id. The body is undefined for a pattern that was removed. */
  private readonly edited = new Map<string, { readonly trigger: PatternTrigger; readonly body: number | undefined }>();

  constructor(
    program: PatternProgram | undefined,
    private readonly bodies: Bodies,
    private readonly choice: RuleChoice,
  ) {
    this.base = program && new PatternMatcher(program);
  }

  search(name: Uint8Array): void {
    this.base?.search(name, this);
    if (this.isStale) this.compileOverlay();
    this.overlay?.search(name, this.choice);
  }

  mayMatch(name: Uint8Array): boolean {
    return this.isStale || this.base?.mayMatch(name) === true || this.overlay?.mayMatch(name) === true;
  }

  /** A pattern of the shared program has matched. */
  visitBody(body: number): void {
    if (!this.edited.has(this.bodies.get(body).id)) this.choice.visitBody(body);
  }

  set(trigger: PatternTrigger, id: string, body: number | undefined): void {
    this.edited.set(id, { trigger, body });
    this.isStale = true;
  }

  private compileOverlay(): void {
    const compiler = new PatternCompiler();
    for (const { trigger, body } of this.edited.values()) if (body !== undefined) compiler.add(trigger, body);
    this.overlay = new PatternMatcher(compiler.finish());
    this.isStale = false;
  }
}

/** One thread's view of the rules of a list: the index that all threads share, and the edits made since it was built. */
export class RuleSet {
  readonly clientIp: NetworkRules;
  readonly responseIp: NetworkRules;
  readonly nsip: NetworkRules;
  /** Whether it has rules about addresses or name servers. */
  private hasOtherTriggers = false;
  private hasPatterns: boolean;
  private readonly addresses: Record<AddressTriggerKind, NetworkRules>;
  private readonly bodies: Bodies;
  private readonly choice: RuleChoice;
  private readonly qname: NameRules;
  private readonly nsdname: NameRules;
  private readonly patterns: PatternRules;

  constructor(index: RuleIndex) {
    this.bodies = new Bodies(index.bodies);
    this.choice = new RuleChoice(this.bodies);
    this.qname = new NameRules(index.qname, this.bodies);
    this.nsdname = new NameRules(index.nsdname, this.bodies);
    this.patterns = new PatternRules(index.patterns, this.bodies, this.choice);
    this.addresses = byAddressTrigger((kind) => new NetworkRules(kind, index.addresses[kind], this.bodies));
    ({ 'client-ip': this.clientIp, 'response-ip': this.responseIp, nsip: this.nsip } = this.addresses);
    this.hasPatterns = index.patterns !== undefined;
    this.noteTriggers();
  }

  get hasNsdnameRules(): boolean {
    return this.nsdname.rules > 0;
  }

  /** A quick test: false if no rule can match a query for this name. `domain` has read the name. */
  mayMatch(name: Uint8Array, domain: DomainHash): boolean {
    return (
      this.hasOtherTriggers || this.qname.mayHave(name, domain) || (this.hasPatterns && this.patterns.mayMatch(name))
    );
  }

  /** Offers `match` the rule that decides about a lower-case wire name. See `NameRules.search` for `zoneWildcards`. */
  searchQname(name: Uint8Array, type: number, zoneWildcards: boolean, match: RuleMatch): void {
    const { choice } = this;
    choice.begin(name, type);
    this.qname.search(name, choice, zoneWildcards);
    this.patterns.search(name);
    const { body, nameStart } = choice.winner;
    if (body !== undefined) match.offerName(body, 'qname', name, nameStart);
  }

  searchNsdname(name: Uint8Array, zoneWildcards: boolean, match: RuleMatch): void {
    const { choice } = this;
    choice.begin(name, 0);
    this.nsdname.search(name, choice, zoneWildcards);
    const { body, nameStart } = choice.winner;
    if (body !== undefined) match.offerName(body, 'nsdname', name, nameStart);
  }

  edit(records: Buffer): void {
    for (const cursor = new RecordCursor([records]); !cursor.done; cursor.advance()) {
      const key = parseRuleKey(cursor.key().toString('latin1'));
      const { trigger } = key;
      const id = bodyIdOf(key);
      const body = cursor.header & REMOVED ? undefined : this.bodies.added.numberOf(id, cursor.fields().toString());
      if ('network' in trigger) this.addresses[trigger.kind].set(trigger.network, id, body);
      else if ('name' in trigger) this[trigger.kind].set(nameToBytes(trigger.name), id, body);
      else this.patterns.set(trigger, id, body);
      this.hasPatterns ||= 'pattern' in trigger;
    }
    this.noteTriggers();
  }

  private noteTriggers(): void {
    this.hasOtherTriggers = this.hasNsdnameRules || Object.values(this.addresses).some(({ isEmpty }) => !isEmpty);
  }
}

function emptyRules(): RuleSet {
  emptyIndex ??= buildRuleIndex([]);
  return new RuleSet(emptyIndex);
}

/** One thread's handle of a rule-list. */
export class RuleList {
  rules = emptyRules();

  reset(index?: RuleIndex): void {
    this.rules = index === undefined ? emptyRules() : new RuleSet(index);
  }
}
