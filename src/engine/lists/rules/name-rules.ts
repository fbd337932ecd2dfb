import { MAX_NAME_LENGTH } from '../../dns/name.js';
import { type Bodies, isZoneRule } from './bodies.js';
import type { RuleChoice } from './choice.js';
import { DomainHash, labelHash } from './domain-hash.js';
import { NO_NODE, NodeTable, type NodeTableData, ROOT_NODE } from './node-table.js';

/** Rules that are found by a name, as all threads share them. */
export interface NameRulesData {
  readonly table: NodeTableData;
  readonly rules: number;
  /** How many of the rules are for the root or a top-level domain. */
  readonly shallowRules: number;
}

/** Without shallow rules, only names of at least this many labels have any. */
export const FIRST_DEEP_LEVEL = 2;

/** For the current name: where each label starts, then where the root label is. */
const labelStarts = new Int32Array(MAX_NAME_LENGTH);
/** For the current name, by number of labels: the node of each ancestor, and whether it is in the overlay. */
const pathNodes = new Uint32Array(MAX_NAME_LENGTH);
const pathEdited = new Uint8Array(MAX_NAME_LENGTH);
const editedDomain = new DomainHash();
/** An overlay's filter does not grow, so it is made for this many names. */
const OVERLAY_NAMES = 4096;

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
    return base.mayHaveDomain(hash) || overlay?.mayHaveDomain(hash) === true;
  }

  /**
   * Offers `choice` the rules of a name and of its ancestors. With `zoneWildcards`, a wildcard only covers names whose
   * closest encloser is the wildcard's parent (RFC 4592). Allocates nothing.
   */
  search(name: Uint8Array, choice: RuleChoice, zoneWildcards: boolean): void {
    const count = splitLabels(name);
    const first = this.shallowRules > 0 ? 0 : FIRST_DEEP_LEVEL;
    let isEnclosed = false;
    for (let level = this.descend(name, count); level >= first; level--) {
      const table = pathEdited[level] === 1 && this.overlay !== undefined ? this.overlay : this.base;
      choice.atAncestor(level, labelStarts[count - level], level === count, !isEnclosed);
      table.visitBodies(pathNodes[level], choice);
      isEnclosed = zoneWildcards && table.zoneRules(pathNodes[level]) > 0;
    }
  }

  /** Gives the name the rule with this body id, or takes it away if `body` is undefined. */
  set(name: Uint8Array, id: string, body: number | undefined): void {
    const count = splitLabels(name);
    const overlay = this.copyPath(name, count);
    editedDomain.read(name);
    overlay.addDomain(editedDomain.hashFor(overlay.seed, name));
    const node = pathNodes[count];
    const old = overlay.bodiesOf(node).find((number) => this.bodies.get(number).id === id);
    if (old !== undefined) overlay.removeBody(node, old);
    if (body !== undefined) overlay.addBody(node, body);
    const change = Number(body !== undefined) - Number(old !== undefined);
    this.rules += change;
    if (count < FIRST_DEEP_LEVEL) this.shallowRules += change;
    if (isZoneRule(id)) for (let level = 1; level <= count; level++) overlay.countZoneRules(pathNodes[level], change);
  }

  /** Fills the path, and returns the last level that has a node. */
  private descend(name: Uint8Array, count: number): number {
    const { base, overlay } = this;
    let original = ROOT_NODE;
    let edited = overlay === undefined ? NO_NODE : ROOT_NODE;
    for (let level = 0; ; level++) {
      pathNodes[level] = edited === NO_NODE ? original : edited;
      pathEdited[level] = edited === NO_NODE ? 0 : 1;
      if (level === count) return level;
      const start = labelStarts[count - level - 1] + 1;
      const end = labelStarts[count - level];
      const hash = labelHash(base.seed, name, start, end);
      if (original !== NO_NODE) original = base.findChild(original, hash, name, start, end);
      if (edited !== NO_NODE && overlay !== undefined) edited = overlay.findChild(edited, hash, name, start, end);
      if (original === NO_NODE && edited === NO_NODE) return level;
    }
  }

  /** Gives the overlay the name and its ancestors, and fills the path with them. */
  private copyPath(name: Uint8Array, count: number): NodeTable {
    const { base } = this;
    if (this.overlay === undefined) {
      this.overlay = NodeTable.create(base.seed, OVERLAY_NAMES, 0);
      this.copyNode(ROOT_NODE, this.overlay, ROOT_NODE);
    }
    const { overlay } = this;
    pathNodes[0] = ROOT_NODE;
    for (let level = 1, original = ROOT_NODE; level <= count; level++) {
      const [start, end] = [labelStarts[count - level] + 1, labelStarts[count - level + 1]];
      const hash = labelHash(base.seed, name, start, end);
      if (original !== NO_NODE) original = base.findChild(original, hash, name, start, end);
      pathNodes[level] = overlay.findChild(pathNodes[level - 1], hash, name, start, end);
      if (pathNodes[level] !== NO_NODE) continue;
      pathNodes[level] = overlay.addChild(pathNodes[level - 1], hash, name, start, end);
      if (original !== NO_NODE) this.copyNode(original, overlay, pathNodes[level]);
    }
    return overlay;
  }

  private copyNode(original: number, overlay: NodeTable, copy: number): void {
    overlay.countZoneRules(copy, this.base.zoneRules(original));
    for (const body of this.base.bodiesOf(original)) overlay.addBody(copy, body);
  }
}
