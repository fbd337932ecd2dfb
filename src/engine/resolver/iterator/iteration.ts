import { Kind } from '../../cache/entry.js';
import { RecordType } from '../../dns/constants.js';
import { formatName, isSubdomain, labelCount, nameSuffix, ROOT } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { type Delegation, shortestTtl } from '../cache/delegation.js';
import { MAX_MINIMISED_QUERIES, MAX_OTHER_SERVERS_ASKED, SINGLE_LABEL_QUERIES } from '../common/limits.js';
import type { AnswerStep } from '../common/step.js';
import { isDenial } from '../common/step.js';
import { authorityName } from '../common/task.js';
import type { Forwarding, StartingPoint } from '../settings.js';
import { claimedSigners } from '../validator/check-step.js';
import { recordVerdict, type Validated, validate } from '../validator/validator.js';
import type { IteratorTask } from './context.js';
import { cachedNxdomainAbove, nxdomainBelow } from './nxdomain-cut.js';
import { adoptReferral, noteAllServersFailed, noteChildServers } from './referrals.js';
import type { ResolvedStep, ResolvedSteps } from './resolved-step.js';
import { type Referral, readAliasChain } from './response.js';
import { type Effort, ZoneQuery, type ZoneReply } from './zone-query.js';

/** An old parent server answers a DS query with a referral, which may still contain the DS set or its denial. */
function digestsIn({ zone, proof }: Referral): AnswerStep | undefined {
  if (proof.length === 0) return undefined;
  if (proof[0].type === RecordType.DS) return { name: zone, kind: Kind.data, answer: proof, authority: [] };
  return { name: zone, kind: Kind.nxrrset, answer: [], authority: proof };
}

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
      const probe = this.nextProbe();
      const result =
        probe === undefined
          ? await this.askInFull(delegation, 'thorough', this.mayLearnSubnet(delegation))
          : await this.askMinimised(delegation, probe);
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
    await context.lookUp(this.task, 'priming', ROOT, RecordType.NS);
    return context.delegations.get(ROOT, context.now()) ?? this.start.delegation;
  }

  /** The next longer name to ask about, or nothing when it is time for the real question (RFC 9156). */
  private nextProbe(): WireName | undefined {
    const { name } = this.task;
    const left = MAX_MINIMISED_QUERIES - this.minimisedQueries;
    if (!this.minimises || left === 0 || name.length - this.reached.length <= name.charCodeAt(0) + 1) return undefined;
    const [have, total] = [labelCount(this.reached), labelCount(name)];
    const stride = this.minimisedQueries < SINGLE_LABEL_QUERIES ? 1 : Math.ceil((total - have) / (left + 1));
    const probe = nameSuffix(name, have + stride);
    // Labels such as _tcp do not start zones of other owners.
    return probe === name || probe[1] === '_' ? undefined : probe;
  }

  /** Gives the next delegation, which is the same one unless `probe` is a zone cut or provably does not exist. */
  private async askMinimised(delegation: Delegation, probe: WireName): Promise<ResolvedSteps | Delegation> {
    const { task } = this;
    const query = new ZoneQuery(
      task,
      delegation,
      { name: probe, type: RecordType.NS, subnet: '' },
      this.start.onLoopback,
    );
    this.minimisedQueries++;
    const reply = await this.confirmedReply(query, 'brief').finally(() => query.close());
    if (reply === undefined && !query.stoppedByLocalLimit) this.failedProbe = delegation;
    if (reply?.response.kind === 'referral') return adoptReferral(task, delegation, reply.response, reply.server);
    const step = reply?.response.step;
    if (reply !== undefined && step?.kind === Kind.nxdomain && claimedSigners(step, probe, ROOT).length > 0) {
      const checked =
        task.context.anchors.covering(this.home) === task.context.anchors.covering(probe)
          ? await this.validate(step, delegation)
          : undefined;
      if (checked?.verdict.status === 'secure' && checked.step.kind === Kind.nxdomain) {
        const above = this.resolvedStep(step, checked, reply, delegation);
        return [nxdomainBelow(above, task.name), above];
      }
    }
    // Servers that fail on such queries, or deny empty non-terminals, still answer for the full name.
    if (step === undefined || step.kind === Kind.nxdomain) {
      task.trace?.push('falling back to the full name');
      this.reached = task.name;
      return delegation;
    }
    this.reached = probe;
    const ttl = Math.min(
      shortestTtl([...step.answer, ...step.authority]),
      task.context.settings.config['max-ncache-ttl'],
    );
    task.context.delegations.putInside(task, probe, Math.min(task.context.now() + ttl, delegation.expires));
    return delegation;
  }

  /** With `ignore-first-referral`, a forger must win two races in a row to take over a zone. */
  private async confirmedReply(query: ZoneQuery, effort: Effort): Promise<ZoneReply | undefined> {
    const { context, trace } = this.task;
    const reply = await query.next(effort);
    if (reply?.response.kind !== 'referral' || !context.settings.config['ignore-first-referral']) return reply;
    context.counters['ignored-referral-lookups']++;
    trace?.push(`ignoring the first referral to ${formatName(reply.response.zone)}`);
    query.repeat(reply.server);
    return query.next(effort);
  }

  /** The root and top-level servers only refer, and need not know who is asking (RFC 7871, section 12.1). */
  private mayLearnSubnet({ source, zone }: Delegation): boolean {
    return this.task.subnet === '' || source === 'stub' || labelCount(zone) > 1;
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
        const heard = await this.confirmedReply(query, asked === 0 ? effort : further);
        const reply = heard ?? (best === undefined ? query.lastResort : undefined);
        if (reply === undefined) break;
        const { response, server } = reply;
        const asksForDigests =
          response.kind === 'referral' && task.type === RecordType.DS && response.zone === task.name;
        const step = response.kind === 'answer' ? response.step : asksForDigests ? digestsIn(response) : undefined;
        if (step === undefined) return adoptReferral(task, delegation, response as Referral, server);
        if (!withSubnet && !isDenial(step)) return await this.askInFull(delegation, effort, true);
        if (this.answeredByChild(step, delegation)) return delegation;
        const checked = await this.validate(step, delegation);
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
      return undefined;
    }
    const { reply, step, checked } = best;
    noteChildServers(task, delegation, reply.message);
    const first = this.resolvedStep(step, checked, reply, delegation);
    return step.kind === Kind.cname || step.kind === Kind.dname
      ? this.withAliasChain(first, reply, query, delegation)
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

  private validate(step: AnswerStep, { zone, source }: Delegation): Promise<Validated> | undefined {
    const { purpose, context, type } = this.task;
    const anchor = purpose === 'answer' ? context.anchors.covering(authorityName(step.name, type)) : undefined;
    return anchor && validate(this.task, step, source === 'referral' ? zone : ROOT, anchor);
  }

  private resolvedStep(
    step: AnswerStep,
    checked: Validated | undefined,
    { server, scope }: ZoneReply,
    { zone }: Delegation,
  ): ResolvedStep {
    if (checked === undefined) return { step, ttl: Infinity, zone, origin: server.address, scope };
    return { ...recordVerdict(this.task, checked), zone, origin: server.address, scope };
  }

  /**
   * Takes an alias's target from the same response only if we would have asked these very servers about it. An
   * authoritative server is trusted for the alias alone (RFC 2181, section 5.4.1), so the rest must be signed.
   */
  private async withAliasChain(
    first: ResolvedStep,
    reply: ZoneReply,
    query: ZoneQuery,
    delegation: Delegation,
  ): Promise<ResolvedSteps> {
    const { task } = this;
    const steps: [ResolvedStep, ...ResolvedStep[]] = [first];
    if (first.verdict?.status === 'bogus' || task.type === RecordType.DS) return steps;
    const isInBailiwick = (name: WireName): boolean => this.isServedBy(name, delegation);
    for (const step of readAliasChain(reply.message, query.bailiwick, first.step, task.type, isInBailiwick)) {
      const checked = await this.validate(step, delegation);
      const status = checked?.verdict.status;
      if (delegation.source === 'forward' ? status === 'bogus' : status !== 'secure') break;
      steps.push(this.resolvedStep(step, checked, reply, delegation));
    }
    return steps;
  }

  private isServedBy(name: WireName, delegation: Delegation): boolean {
    const { context } = this.task;
    const { settings } = context;
    const forwarders = settings.forwardingFor(name)?.forwarders;
    if (forwarders !== undefined || delegation.source === 'forward') return forwarders === delegation;
    const stub = settings.stubs.closestTo(name)?.delegation;
    return (
      isSubdomain(name, delegation.zone) &&
      context.delegations.closest(name, stub, context.now()).delegation === delegation
    );
  }
}
