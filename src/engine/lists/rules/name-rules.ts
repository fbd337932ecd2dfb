import { MAX_NAME_LENGTH } from '../../dns/name.js';
import { extendHash } from '../name-index.js';
import { type Bodies, isZoneRule } from './bodies.js';
import type { RuleChoice } from './choice.js';
import type { DomainHash } from './domain-hash.js';
import { NO_NODE, NodeTable, type NodeTableData } from './node-table.js';

/** Rules that are found by a name, as all threads share them. */
export interface NameRulesData {
  readonly table: NodeTableData;
  readonly rules: number;
  /** How many of the rules are for the root or a top-level domain. */
  readonly shallowRules: number;
}

/** Without shallow rules, a search starts at names of this many labels. */
export const FIRST_DEEP_LEVEL = 2;

/** For the current name: where each label starts, then where the root label is. */
const labelStarts = new Int32Array(MAX_NAME_LENGTH);
/** For the current name, by number of labels: the node of each ancestor, and whether it is in the overlay. */
const pathNodes = new Uint32Array(MAX_NAME_LENGTH);
const pathEdited = new Uint8Array(MAX_NAME_LENGTH);

function splitLabels(name: Uint8Array): number {
  let count = 0;
  let at = 0;
  for (; name[at] !== 0; at += name[at] + 1) labelStarts[count++] = at;
  labelStarts[count] = at;
  return count;
}

/** One thread's view of rules that are found by a name. An edit copies the nodes that it changes into an overlay. */
export class NameRules {
  rules: number;
  private shallowRules: number;
  private readonly base: NodeTable;
  private overlay: NodeTable | undefined = undefined;

  constructor(
    data: NameRulesData,
    private readonly bodies: Bodies,
  ) {
    this.base = new NodeTable(data.table);
    this.rules = data.rules;
    this.shallowRules = data.shallowRules;
  }

  /** False if `search` would find nothing. `domain` has read the name. */
  mayHave(name: Uint8Array, domain: DomainHash): boolean {
    if (this.shallowRules > 0) return true;
    const { base, overlay } = this;
    const hash = domain.hashFor(base.seed, name);
    if (base.find(hash, name, domain.start, domain.end) !== NO_NODE) return true;
    return overlay !== undefined && overlay.find(hash, name, domain.start, domain.end) !== NO_NODE;
  }

  /**
   * Offers `choice` the rules of a name and of its ancestors. With `zoneWildcards`, a wildcard only covers names whose
   * closest encloser is the wildcard's parent (RFC 4592). Allocates nothing.
   */
  search(name: Uint8Array, choice: RuleChoice, zoneWildcards: boolean): void {
    const count = splitLabels(name);
    const first = this.shallowRules > 0 ? 0 : FIRST_DEEP_LEVEL;
    let isEnclosed = false;
    for (let level = this.descend(name, count, first); level >= first; level--) {
      const table = pathEdited[level] === 1 && this.overlay !== undefined ? this.overlay : this.base;
      choice.atAncestor(level, labelStarts[count - level], level === count, !isEnclosed);
      table.visitBodies(pathNodes[level], choice);
      isEnclosed = zoneWildcards && table.zoneRules(pathNodes[level]) > 0;
    }
  }

  /** Gives the name the rule with this body id, or takes it away if `body` is undefined. */
  set(name: Uint8Array, id: string, body: number | undefined): void {
    const count = splitLabels(name);
    this.overlay ??= NodeTable.create(this.base.seed, 0, 0);
    const { overlay } = this;
    for (let level = 0, hash = overlay.seed; level <= count; level++) {
      const start = labelStarts[count - level];
      if (level > 0) hash = extendHash(hash, name, start, labelStarts[count - level + 1]);
      pathNodes[level] =
        overlay.find(hash, name, start, labelStarts[count]) ||
        this.copyNode(overlay, hash, name, start, labelStarts[count]);
    }
    const node = pathNodes[count];
    const old = overlay.bodiesOf(node).find((number) => this.bodies.get(number).id === id);
    if (old !== undefined) overlay.removeBody(node, old);
    if (body !== undefined) overlay.addBody(node, body);
    const change = Number(body !== undefined) - Number(old !== undefined);
    this.rules += change;
    if (count < FIRST_DEEP_LEVEL) this.shallowRules += change;
    if (isZoneRule(id)) for (let level = 1; level <= count; level++) overlay.countZoneRules(pathNodes[level], change);
  }

  /** Fills the path from level `first` on, and returns the last level that has a node. */
  private descend(name: Uint8Array, count: number, first: number): number {
    if (count < first) return -1;
    const { base, overlay } = this;
    const end = labelStarts[count];
    let hash = extendHash(base.seed, name, labelStarts[count - first], end);
    for (let level = first; ; level++) {
      const start = labelStarts[count - level];
      const edited = overlay === undefined ? NO_NODE : overlay.find(hash, name, start, end);
      const node = edited === NO_NODE ? base.find(hash, name, start, end) : edited;
      if (node === NO_NODE) return level - 1;
      pathNodes[level] = node;
      pathEdited[level] = edited === NO_NODE ? 0 : 1;
      if (level === count) return level;
      hash = extendHash(hash, name, labelStarts[count - level - 1], start);
    }
  }

  private copyNode(overlay: NodeTable, hash: number, name: Uint8Array, start: number, end: number): number {
    const copy = overlay.insert(hash, name, start, end);
    const original = this.base.find(hash, name, start, end);
    if (original === NO_NODE) return copy;
    overlay.countZoneRules(copy, this.base.zoneRules(original));
    for (const body of this.base.bodiesOf(original)) overlay.addBody(copy, body);
    return copy;
  }
}
