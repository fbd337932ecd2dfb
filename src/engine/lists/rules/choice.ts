import { MAX_NAME_LENGTH } from '../../dns/name.js';
import { type Bodies, Rank, type RuleBody } from './bodies.js';
import { isExcepted } from './except.js';
import type { BodyVisitor } from './node-notes.js';

/** Among the rules of one name, the narrower scope wins. A rule with `$dnstype` gets one more. */
const SCOPE_SCORES = { exact: 6, wildcard: 4, subdomains: 2, domain: 0 } as const;
const LEVEL_SCORE = 8;
const RANK_SCORE = LEVEL_SCORE * MAX_NAME_LENGTH;

/** The best rule so far. */
class Candidate {
  body: RuleBody | undefined = undefined;
  score = -1;
  /** Where the rule's own name starts in the name that is matched. */
  nameStart = 0;

  clear(): void {
    this.body = undefined;
    this.score = -1;
  }

  offer(body: RuleBody, score: number, nameStart: number): void {
    if (score < this.score || (score === this.score && !this.losesTieTo(body))) return;
    this.body = body;
    this.score = score;
    this.nameStart = nameStart;
  }

  /** The result must not depend on the order in which rules were added. */
  private losesTieTo(other: RuleBody): boolean {
    if (this.body === undefined) return true;
    const passes = other.action.kind === 'passthru';
    return passes === (this.body.action.kind === 'passthru') ? other.id < this.body.id : passes;
  }
}

/** Picks, among the rules that are offered for one name, the one that decides. It allocates nothing. */
export class RuleChoice implements BodyVisitor {
  private readonly ordinary = new Candidate();
  private readonly rewrite = new Candidate();
  private rewritesAllowed = true;
  private name: Uint8Array = new Uint8Array(1);
  private type = 0;
  private level = 0;
  private ancestorStart = 0;
  private isOwnName = false;
  private wildcardsApply = true;

  constructor(private readonly bodies: Bodies) {}

  get winner(): { readonly body: RuleBody | undefined; readonly nameStart: number } {
    return this.rewritesAllowed && this.rewrite.body !== undefined ? this.rewrite : this.ordinary;
  }

  begin(name: Uint8Array, type: number): void {
    this.ordinary.clear();
    this.rewrite.clear();
    this.rewritesAllowed = true;
    this.name = name;
    this.type = type;
  }

  /** The bodies that follow are those of the ancestor that has `level` labels, which may be the name itself. */
  atAncestor(level: number, ancestorStart: number, isOwnName: boolean, wildcardsApply: boolean): void {
    this.level = level;
    this.ancestorStart = ancestorStart;
    this.isOwnName = isOwnName;
    this.wildcardsApply = wildcardsApply;
  }

  /** Also takes the body of a pattern that matched. */
  visitBody(number: number): void {
    const body = this.bodies.get(number);
    if (!this.covers(body) || !this.meetsConditions(body)) return;
    if (body.rank === Rank.noRewrite) {
      this.rewritesAllowed = false;
      return;
    }
    let score = body.rank * RANK_SCORE + (body.key.types === undefined ? 0 : 1);
    if (body.scope !== undefined) score += (this.level + 1) * LEVEL_SCORE + SCOPE_SCORES[body.scope];
    (body.rank === Rank.rewrite ? this.rewrite : this.ordinary).offer(body, score, this.ancestorStart);
  }

  private covers({ scope }: RuleBody): boolean {
    if (scope === undefined || scope === 'domain') return true;
    if (scope === 'exact') return this.isOwnName;
    return !this.isOwnName && (scope === 'subdomains' || this.wildcardsApply);
  }

  private meetsConditions({ key: { types }, except }: RuleBody): boolean {
    if (types !== undefined && types.types.includes(this.type) === types.negated) return false;
    for (let index = 0; index < except.length; index++) if (isExcepted(this.name, except[index])) return false;
    return true;
  }
}
