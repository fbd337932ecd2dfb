import { MAX_LABEL_LENGTH, MAX_NAME_LENGTH } from '../../dns/name.js';
import { DOT, PLAIN_BYTES } from '../plain-name.js';
import { NO_BYTES } from '../records.js';
import { addToLabelHash, hashWithParent, labelHash, RULE_SEED } from './domain-hash.js';
import { FIRST_DEEP_LEVEL, type NameRulesData } from './name-rules.js';
import { NodeTable, ROOT_NODE } from './node-table.js';

const NO_BODY = -1;
/** The integers for each label: where it starts, where it ends, and its hash. */
const LABEL_SIZE = 3;
const END = 1;
const HASH = 2;
/** Domains enter the filter in batches, so that the waits for scattered memory overlap. */
const DOMAIN_BATCH = 1024;

/** Fills the table that all threads will share. No rule may come twice. */
export class NameRulesWriter {
  private rules = 0;
  private shallowRules = 0;
  private readonly table: NodeTable;
  /** The name that was read last, and its labels from left to right. */
  private bytes: Uint8Array = NO_BYTES;
  private readonly labels = new Int32Array(LABEL_SIZE * MAX_NAME_LENGTH);
  private labelsUsed = 0;
  private readonly domains = new Int32Array(DOMAIN_BATCH);
  private domainsUsed = 0;

  constructor(expectedNames: number, expectedBytes: number) {
    this.table = NodeTable.create(RULE_SEED, expectedNames, expectedBytes);
  }

  /** Takes a name in wire form. */
  add(name: Uint8Array, body: number, isZoneRule: boolean): void {
    this.bytes = name;
    this.labelsUsed = 0;
    for (let start = 1; name[start - 1] !== 0; start += name[start - 1] + 1) {
      const end = start + name[start - 1];
      this.addLabel(start, end, labelHash(this.table.seed, name, start, end));
    }
    this.addRule(body, isZoneRule);
  }

  /** Reads the text of a name for `addRule`, in one pass. False if the text is anything but a name that needs no parser. */
  readPlainName(bytes: Uint8Array, start: number, end: number): boolean {
    if (end - start + 2 > MAX_NAME_LENGTH) return false;
    this.bytes = bytes;
    this.labelsUsed = 0;
    for (let labelStart = start; labelStart <= end; ) {
      let hash = this.table.seed;
      let at = labelStart;
      for (; at < end; at++) {
        const byte = bytes[at];
        if (byte === DOT) break;
        if (PLAIN_BYTES[byte] !== byte) return false;
        hash = addToLabelHash(hash, byte);
      }
      if (at === labelStart || at - labelStart > MAX_LABEL_LENGTH) return false;
      this.addLabel(labelStart, at, hash);
      labelStart = at + 1;
    }
    return this.labelsUsed > 0;
  }

  /** Adds a rule, or two, for the name that was read last. */
  addRule(body: number, isZoneRule: boolean, secondBody = NO_BODY): void {
    const { table, bytes, labels } = this;
    const rules = secondBody === NO_BODY ? 1 : 2;
    const last = this.labelsUsed - LABEL_SIZE;
    this.rules += rules;
    if (this.labelsUsed < LABEL_SIZE * FIRST_DEEP_LEVEL) this.shallowRules += rules;
    else this.domains[this.domainsUsed++] = hashWithParent(labels[last - LABEL_SIZE + HASH], labels[last + HASH]);
    if (this.domainsUsed === DOMAIN_BATCH) this.addDomains();
    let node = ROOT_NODE;
    for (let label = last; label >= 0; label -= LABEL_SIZE) {
      const start = labels[label];
      const end = labels[label + END];
      const hash = labels[label + HASH];
      node = table.findChild(node, hash, bytes, start, end) || table.addChild(node, hash, bytes, start, end);
      if (isZoneRule) table.countZoneRules(node, rules);
    }
    table.addBody(node, body);
    if (secondBody !== NO_BODY) table.addBody(node, secondBody);
  }

  finish(): NameRulesData {
    this.addDomains();
    return { table: this.table.data, rules: this.rules, shallowRules: this.shallowRules };
  }

  private addDomains(): void {
    const { table, domains, domainsUsed } = this;
    for (let index = 0; index < domainsUsed; index++) table.addDomain(domains[index]);
    this.domainsUsed = 0;
  }

  private addLabel(start: number, end: number, hash: number): void {
    const { labels, labelsUsed } = this;
    labels[labelsUsed] = start;
    labels[labelsUsed + END] = end;
    labels[labelsUsed + HASH] = hash;
    this.labelsUsed = labelsUsed + LABEL_SIZE;
  }
}
