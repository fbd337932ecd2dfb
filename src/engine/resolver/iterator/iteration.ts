import { Kind } from '../../cache/entry.js';
import { RecordType } from '../../dns/constants.js';
import { formatName, isSubdomain, labelCount, nameSuffix, parentName, ROOT } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { type Delegation, shortestTtl } from '../cache/delegation.js';
import { MAX_OTHER_SERVERS_ASKED } from '../common/limits.js';
import type { AnswerStep } from '../common/step.js';
import { isDenial } from '../common/step.js';
import { authorityName } from '../common/task.js';
import type { Forwarding, StartingPoint } from '../settings.js';
import { claimedSigners } from '../validator/check-step.js';
import type { Validated } from '../validator/validator.js';
import type { IteratorTask } from './context.js';
import { askLocalRoot } from './local-root-reply.js';
import { acceptsProbes, isRegistry, nextProbe } from './minimise.js';
import { cachedNxdomainAbove, nxdomainBelow } from './nxdomain-cut.js';
import { adoptReferral, noteAllServersFailed, noteChildServers } from './referrals.js';
import { confirmReferral, digestsIn, needsConfirming, resolvedStep, validateFrom, withAliasChain } from './replies.js';
import type { ResolvedSteps } from './resolved-step.js';
import type { Referral } from './response.js';
import type { CutResult } from './shared-lookups.js';
import { type Effort, ZoneQuery } from './zone-query.js';
import type { ZoneReply } from './zone-reply.js';

/** Follows referrals from the closest known zone cut down to the answer (RFC 1034, section 5.3.3). */
export class Iteration {
  private readonly home: WireName;
  private readonly start: StartingPoint;
  private readonly forwarding: Forwarding | undefined;
  private minimises: boolean;
  private minimisedQueries = 0;
  /** The longest name on the way to `home` that the present zone is known to hold. */
  private reached: WireName = ROOT;
  /** The delegation whose servers failed a minimised query. That counts against them if time then runs out. */
  private failedProbe: Delegation | undefined;

  constructor(private readonly task: IteratorTask) {
    const { settings } = task.context;
    this.home = authorityName(task.name, task.type);
    this.start = settings.stubs.closestTo(this.home) ?? settings.hints;
    this.forwarding = settings.forwardingFor(this.home);
    this.minimises = settings.config['qname-minimization'];
  }

  /** Nothing when no server gave a usable answer. */
  async run(): Promise<ResolvedSteps | undefined> {
    const { task, forwarding } = this;
    if (forwarding !== undefined) {
      const denied = cachedNxdomainAbove(task, forwarding.forwarders.zone);
      if (denied !== undefined) return [denied];
      task.trace?.push(`forwarding ${forwarding.mode}, as set for ${formatName(forwarding.forwarders.zone)}`);
      const result = await this.askInFull(
        forwarding.forwarders,
        forwarding.mode === 'only' ? 'thorough' : 'once',
        true,
      );
      if (Array.isArray(result) || forwarding.mode === 'only') return result as ResolvedSteps | undefined;
    }
    let delegation = this.closestCut() ?? (await this.primedRoot());
    const absence = cachedNxdomainAbove(task, this.reached);
    if (absence !== undefined) return [absence];
    while (!task.mustStop) {
      const minimises = this.minimises && acceptsProbes(delegation);
      const probe = minimises ? nextProbe(task.name, this.reached, this.minimisedQueries) : undefined;
      let result: ResolvedSteps | Delegation | undefined;
      const copy = delegation.zone === ROOT && this.start.delegation.source !== 'stub' && task.context.localRoot?.zone;
      if (copy) result = await askLocalRoot(task, copy, delegation);
      else if (probe !== undefined) result = await this.askMinimised(delegation, probe);
      else if (isRegistry(delegation)) result = await this.askOrFollow(delegation);
      else result = await this.askInFull(delegation, 'thorough', true);
      result ??= await this.askParentInFull(delegation);
      if (result === undefined || !('zone' in result)) return result;
      if (result !== delegation) this.reached = result.zone;
      delegation = result;
    }
    return undefined;
  }

  private closestCut(): Delegation | undefined {
    const { context, trace } = this.task;
    const stub = this.start.delegation.source === 'stub' ? this.start.delegation : undefined;
    const { delegation, inside } = context.delegations.closest(this.home, stub, context.now());
    this.reached = inside ?? delegation?.zone ?? ROOT;
    trace?.push(`closest known zone cut is ${delegation === undefined ? 'root hints' : formatName(delegation.zone)}`);
    return delegation;
  }

  private async primedRoot(): Promise<Delegation> {
    const { context } = this.task;
    if (context.localRoot?.zone) return this.start.delegation;
    await context.lookUp(this.task, 'priming', ROOT, RecordType.NS);
    return context.delegations.get(ROOT, context.now()) ?? this.start.delegation;
  }

  /** Gives the next delegation, which is the same one unless `probe` is a zone cut or provably does not exist. */
  private async askMinimised(delegation: Delegation, probe: WireName): Promise<ResolvedSteps | Delegation> {
    const { task } = this;
    const result = await (task.context.sharedLookups.follow(task, delegation.zone, probe) ??
      this.sendProbe(delegation, probe));
    if (result === undefined) return delegation;
    this.minimisedQueries++;
    const { child, reply } = result;
    if (child !== undefined) return isSubdomain(this.home, child.zone) ? child : this.stopMinimising(delegation);
    const step = reply?.response.kind === 'answer' ? reply.response.step : undefined;
    if (reply === undefined || step?.name !== probe) return this.stopMinimising(delegation);
    delegation.failedProbes = 0;
    if (step.kind === Kind.nxdomain) {
      const { anchors } = task.context;
      const isSigned =
        claimedSigners(step, probe, ROOT).length > 0 && anchors.covering(this.home) === anchors.covering(probe);
      const checked = isSigned ? await validateFrom(task, step, delegation) : undefined;
      // Some servers deny empty non-terminals, and still answer for the full name.
      if (checked?.verdict.status !== 'secure' || checked.step.kind !== Kind.nxdomain)
        return this.stopMinimising(delegation);
      const above = resolvedStep(task, step, checked, reply, delegation);
      return [nxdomainBelow(above, task.name), above];
    }
    this.reached = probe;
    const ttl = Math.min(
      shortestTtl([...step.answer, ...step.authority]),
      task.context.settings.config['max-ncache-ttl'],
    );
    task.context.delegations.putInside(task, probe, Math.min(task.context.now() + ttl, delegation.expires));
    return delegation;
  }

  /** Asks for A, the type that even load balancers answer (RFC 9156, section 2.1). */
  private async sendProbe(delegation: Delegation, probe: WireName): Promise<CutResult> {
    const { task } = this;
    const share = task.context.sharedLookups.lead(task, delegation.zone, probe);
    const query = new ZoneQuery(
      task,
      delegation,
      { name: probe, type: RecordType.A, subnet: '' },
      this.start.onLoopback,
    );
    let result: CutResult | undefined;
    try {
      let reply = await query.next('brief');
      if (needsConfirming(task, reply)) reply = await confirmReferral(task, query, reply, 'brief');
      if (reply === undefined && !query.stoppedByLocalLimit) this.failedProbe = delegation;
      result =
        reply?.response.kind === 'referral'
          ? { child: adoptReferral(task, delegation, reply.response, reply.server, RecordType.A) }
          : { reply };
      return result;
    } finally {
      query.close();
      share(task.mustStop ? undefined : result);
    }
  }

  private stopMinimising(delegation: Delegation): Delegation {
    this.task.trace?.push('falling back to the full name');
    this.reached = this.task.name;
    return delegation;
  }

  /**
   * The root and top-level servers mostly refer. Tasks for the same child zone therefore share one full question, and
   * it goes without the client's subnet (RFC 7871, section 12.1).
   */
  private async askOrFollow(delegation: Delegation): Promise<ResolvedSteps | Delegation | undefined> {
    const { task, home } = this;
    const { sharedLookups } = task.context;
    const cut = nameSuffix(home, labelCount(delegation.zone) + 1);
    const ask = (): ReturnType<Iteration['askInFull']> => this.askInFull(delegation, 'thorough', task.subnet === '');
    if (cut === home) return ask();
    const shared = sharedLookups.follow(task, delegation.zone, cut);
    const child = shared && (await shared)?.child;
    if (child !== undefined && isSubdomain(home, child.zone)) return child;
    if (task.mustStop) return undefined;
    const share = sharedLookups.lead(task, delegation.zone, cut);
    let result: ResolvedSteps | Delegation | undefined;
    try {
      result = await ask();
      return result;
    } finally {
      share(result !== undefined && 'zone' in result && result !== delegation ? { child: result } : undefined);
    }
  }

  /**
   * Some load balancers give a referral that leads nowhere for a minimised name or a type that they lack, and data for
   * other questions. When a delegation fails, its parent is therefore asked the full question, once.
   */
  private async askParentInFull(failed: Delegation): Promise<ResolvedSteps | Delegation | undefined> {
    const { task } = this;
    const { context } = task;
    const kind = task.type === RecordType.A ? 'A' : 'other';
    if (failed.rechecked === 'A' || failed.rechecked === kind || failed.parent === undefined || task.mustStop)
      return undefined;
    const stub = this.start.delegation.source === 'stub' ? this.start.delegation : undefined;
    const parent = context.delegations.closest(parentName(failed.zone), stub, context.now()).delegation;
    if (parent?.zone !== failed.parent.zone || isRegistry(parent)) return undefined;
    failed.rechecked = kind;
    this.stopMinimising(parent);
    const { cause } = task;
    const result = await this.askInFull(parent, 'light', true);
    task.cause = cause;
    if (result !== undefined && 'zone' in result) {
      result.rechecked = kind;
      return result.zone === failed.zone ? undefined : result;
    }
    if (result !== undefined) context.delegations.putInside(task, failed.zone, failed.expires);
    return result;
  }

  private async askInFull(
    delegation: Delegation,
    effort: Effort,
    withSubnet: boolean,
  ): Promise<ResolvedSteps | Delegation | undefined> {
    const { task } = this;
    const question = withSubnet ? task : { name: task.name, type: task.type, subnet: '' };
    const query = new ZoneQuery(task, delegation, question, this.start.onLoopback);
    let best: { reply: ZoneReply; step: AnswerStep; checked: Validated | undefined } | undefined;
    try {
      for (let asked = 0; asked <= MAX_OTHER_SERVERS_ASKED; asked++) {
        // A non-authoritative answer is usable, so do not wait long for a better one.
        const further = best?.checked?.verdict.status === 'bogus' ? 'once' : 'light';
        const thisEffort = asked === 0 ? effort : further;
        let heard = await query.next(thisEffort);
        if (needsConfirming(task, heard)) heard = await confirmReferral(task, query, heard, thisEffort);
        const reply = heard ?? (best === undefined ? query.lastResort : undefined);
        if (reply === undefined) break;
        const { response, server } = reply;
        const asksForDigests =
          response.kind === 'referral' && task.type === RecordType.DS && response.zone === task.name;
        const step = response.kind === 'answer' ? response.step : asksForDigests ? digestsIn(response) : undefined;
        if (step === undefined) return adoptReferral(task, delegation, response as Referral, server, task.type);
        if (!withSubnet && !isDenial(step)) return await this.askInFull(delegation, effort, true);
        if (this.answeredByChild(step, delegation)) return delegation;
        const validation = validateFrom(task, step, delegation);
        const checked = validation && (await validation);
        const isBogus = checked?.verdict.status === 'bogus';
        const isNonAuthoritative = response.kind === 'answer' && response.nonAuthoritative;
        if (best === undefined || (!isBogus && (!isNonAuthoritative || best.checked?.verdict.status === 'bogus'))) {
          best = { reply, step, checked };
        }
        if (heard === undefined || (isBogus ? checked.chainBroken : !isNonAuthoritative)) break;
        if (!(isBogus && query.repeatWithEdns(reply))) query.markLame(server);
      }
    } finally {
      query.close();
    }
    if (best === undefined) {
      const serversFailed = !query.stoppedByLocalLimit || this.failedProbe === delegation;
      if (delegation.source === 'referral' && serversFailed) noteAllServersFailed(task, delegation);
      task.cause = query.describeFailure();
      return undefined;
    }
    if (this.failedProbe === delegation) delegation.failedProbes = (delegation.failedProbes ?? 0) + 1;
    const { reply, step, checked } = best;
    noteChildServers(task, delegation, reply.message);
    const first = resolvedStep(task, step, checked, reply, delegation);
    return step.kind === Kind.cname || step.kind === Kind.dname
      ? withAliasChain(task, first, reply, query, delegation)
      : [first];
  }

  /** A server that has both a zone and its grandchild denies DS from the wrong side. Minimising finds the parent. */
  private answeredByChild(step: AnswerStep, { source }: Delegation): boolean {
    if (this.task.type !== RecordType.DS || step.kind === Kind.data || this.minimises || source === 'forward')
      return false;
    const apex = step.authority.find(({ type }) => type === RecordType.SOA)?.name;
    const isFromParent = (apex !== undefined && apex !== step.name) || claimedSigners(step, this.home, ROOT).length > 0;
    if (isFromParent || this.reached.length >= this.home.length) return false;
    this.minimises = true;
    return true;
  }
}
