import { MAX_LABEL_LENGTH, MAX_NAME_LENGTH } from '../../dns/name.js';
import { extendHash, hashByte, touchSlot } from '../name-index.js';
import { DOT, PLAIN_BYTES } from '../plain-name.js';
import { copySpan } from '../records.js';
import { RULE_SEED } from './domain-hash.js';
import { FIRST_DEEP_LEVEL, type NameRulesData } from './name-rules.js';
import { NodeTable } from './node-table.js';

/** Rules enter the table in batches of about this many bytes of names, so that the waits for scattered memory overlap. */
const BATCH_BYTES = 2048;
const NO_BODY = -1;
const ROOM = BATCH_BYTES + MAX_NAME_LENGTH;

/** Fills the table that all threads will share. No rule may come twice. */
export class NameRulesWriter {
  private readonly table: NodeTable;
  private readonly root: number;
  private rules = 0;
  private shallowRules = 0;
  /** The names of the batch, in wire form. */
  private readonly names = new Uint8Array(ROOM);
  private namesUsed = 0;
  /** For each name of the batch, from its top-level domain down: the hash of the ancestor, and where it starts. */
  private readonly levels = new Int32Array(ROOM);
  private levelsUsed = 0;
  /** For each name of the batch: where its levels end, where its root label is, two bodies, and its zone rules. */
  private readonly batch = new Int32Array(5 * ROOM);
  private batchUsed = 0;
  /** Where the name that was read last ends in `levels` and in `names`. */
  private levelsEnd = 0;
  private nameEnd = 0;
  /** Keeps the compiler from dropping reads whose only purpose is to fill the cache. */
  fetched = 0;

  constructor(expectedRules: number, expectedBytes: number) {
    this.table = NodeTable.create(RULE_SEED, expectedRules, expectedBytes);
    this.root = this.table.insert(RULE_SEED, this.names, 0, 0);
  }

  /** Takes a name in wire form. */
  add(name: Uint8Array, body: number, isZoneRule: boolean): void {
    const { names, levels, namesUsed } = this;
    let [length, labels] = [0, 0];
    for (; name[length] !== 0; length += name[length] + 1) labels++;
    copySpan(name, 0, length, names, namesUsed);
    this.nameEnd = namesUsed + length;
    this.levelsEnd = this.levelsUsed + 2 * labels;
    for (let start = namesUsed, at = this.levelsEnd; start < this.nameEnd; start += names[start] + 1, at -= 2)
      levels[at - 1] = start;
    for (let at = this.levelsUsed, hash = this.table.seed, end = this.nameEnd; at < this.levelsEnd; at += 2) {
      hash = levels[at] = extendHash(hash, names, levels[at + 1], end);
      end = levels[at + 1];
    }
    this.addRule(body, isZoneRule);
  }

  /** Reads the text of a name for `addRule`, in one pass. False if the text is anything but a name that needs no parser. */
  readPlainName(bytes: Uint8Array, start: number, end: number): boolean {
    if (end - start + 2 > MAX_NAME_LENGTH) return false;
    const { names, levels } = this;
    const shift = this.namesUsed + 1 - start;
    let level = this.levelsUsed;
    let hash = this.table.seed;
    for (let labelEnd = end, at = end - 1; labelEnd >= start; labelEnd = at--) {
      for (; at >= start && bytes[at] !== DOT; at--) {
        const byte = bytes[at];
        if (PLAIN_BYTES[byte] !== byte) return false;
        names[at + shift] = byte;
        hash = hashByte(hash, byte);
      }
      const length = labelEnd - at - 1;
      if (length === 0 || length > MAX_LABEL_LENGTH) return false;
      names[at + shift] = length;
      hash = hashByte(hash, length);
      levels[level++] = hash;
      levels[level++] = at + shift;
    }
    this.levelsEnd = level;
    this.nameEnd = end + shift;
    return level > this.levelsUsed;
  }

  /** Adds a rule, or two, for the name that was read last. */
  addRule(body: number, isZoneRule: boolean, secondBody = NO_BODY): void {
    const { batch } = this;
    const rules = secondBody === NO_BODY ? 1 : 2;
    this.rules += rules;
    if (this.levelsEnd - this.levelsUsed < 2 * FIRST_DEEP_LEVEL) this.shallowRules += rules;
    batch[this.batchUsed++] = this.levelsUsed = this.levelsEnd;
    batch[this.batchUsed++] = this.nameEnd;
    batch[this.batchUsed++] = body;
    batch[this.batchUsed++] = secondBody;
    batch[this.batchUsed++] = isZoneRule ? rules : 0;
    this.namesUsed = this.nameEnd + 1;
    if (this.namesUsed >= BATCH_BYTES) this.flush();
  }

  finish(): NameRulesData {
    this.flush();
    return { table: this.table.data, rules: this.rules, shallowRules: this.shallowRules };
  }

  private flush(): void {
    const { table, names, levels, batch, levelsUsed, batchUsed } = this;
    let fetched = 0;
    for (let level = 0; level < levelsUsed; level += 2) fetched ^= touchSlot(table, levels[level]);
    this.fetched = fetched & 0xff;
    for (let rule = 0, level = 0; rule < batchUsed; rule += 5) {
      const end = batch[rule + 1];
      let node = this.root;
      for (; level < batch[rule]; level += 2) {
        const hash = levels[level];
        const start = levels[level + 1];
        node = table.find(hash, names, start, end) || table.insert(hash, names, start, end);
        if (batch[rule + 4] > 0) table.countZoneRules(node, batch[rule + 4]);
      }
      table.addBody(node, batch[rule + 2]);
      if (batch[rule + 3] !== NO_BODY) table.addBody(node, batch[rule + 3]);
    }
    this.namesUsed = this.levelsUsed = this.batchUsed = 0;
  }
}
