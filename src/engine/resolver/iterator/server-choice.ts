import { Kind } from '../../cache/entry.js';
import { isIpv4, isLoopback } from '../../dns/address.js';
import { formatName, isSubdomain } from '../../dns/name.js';
import type { Delegation, NameServer } from '../cache/delegation.js';
import {
  ALLOWANCE_FOR_KNOWN_NAMES,
  MAX_ATTEMPTS_PER_ADDRESS,
  MAX_FAILED_SERVER_LOOKUPS,
  WORK_COST,
} from '../common/limits.js';
import { random16 } from '../common/random.js';
import type { ServerKey } from '../common/server-key.js';
import { addressType } from '../settings.js';
import type { Server } from '../upstream/servers.js';
import type { ZoneQueryContext, ZoneQueryTask } from './context.js';
import { glueElsewhere, knownAddresses, lookUpAddresses } from './server-addresses.js';

/* Added to a server's round-trip time, in milliseconds. */
const PENALTY = { secondFamily: 1000, reserve: 2000, timedOut: 4000, eachTimeout: 200, lame: 8000 } as const;
/** Servers about equally near share the queries, which also keeps their measurements fresh. */
const RTT_JITTER = 24;
/** After this many milliseconds the lookup of one server goes on in the background, and the next gets its turn. */
const LOOKUP_TURN = 800;
/** A zone in steady use has one more of its servers looked up after each so many questions, to widen the choice. */
const USES_PER_BACKGROUND_LOOKUP = 16;

/**
 * Which name servers to look up: those without glue, also those outside the zone whose glue may be out of date, or all.
 */
export type LookupScope = 'glueless' | 'out-of-zone' | 'all';

interface Candidate {
  readonly server: Server;
  readonly score: number;
  attempts: number;
  /** It has answered or cannot be reached. Only a server that timed out is asked again. */
  finished: boolean;
}

/** A name server cannot have an unspecified, multicast or broadcast address. */
function isUnicast({ address }: Server): boolean {
  if (isIpv4(address)) return address[12] !== 0 && address[12] < 224;
  return address[0] !== 0xff && (address[0] !== 0 || isLoopback(address));
}

/** Decides whom to ask next about one question: known addresses by speed, then servers yet to be looked up. */
export class ServerChoice {
  /** A server was passed over because too many queries wait on it. */
  limited = false;
  /** Why the last lookup of a server gave no address. */
  lookupFault: string | undefined;
  private readonly context: ZoneQueryContext;
  private readonly candidates: Candidate[] = [];
  private lookups: { readonly server: NameServer; readonly type: number }[] | undefined;
  private failedLookups = 0;
  /** Their names exist without an address of one family, so the other is looked up whatever else has failed. */
  private readonly otherFamily: NameServer[] = [];

  constructor(
    private readonly task: ZoneQueryTask,
    private readonly delegation: Delegation,
    private readonly type: number,
    private readonly allowsLoopback: boolean,
  ) {
    this.context = task.context;
    delegation.uses = (delegation.uses ?? 0) + 1;
    let widen = delegation.uses % USES_PER_BACKGROUND_LOOKUP === 0;
    for (const server of delegation.servers) {
      this.add(server.glue, server.reserve, delegation.source !== 'referral' || server.reserve);
      const hasOwnAddresses = server.glue.length > 0 || server.reserve;
      // Such a server was looked up only because its glue failed, so what that gave is used from then on.
      if (hasOwnAddresses && server.resolved === undefined) continue;
      for (const type of this.context.settings.addressTypes) {
        const addresses = knownAddresses(this.context, server, type)?.addresses;
        if (addresses !== undefined) this.add(addresses, false, false);
        else if (widen && !hasOwnAddresses) this.context.lookUpInBackground('address', server.name, type);
        widen &&= addresses !== undefined;
      }
    }
  }

  /** The best address not asked yet. With `healthyOnly`, only one that has not timed out and is not lame or a fallback. */
  untried(healthyOnly: boolean): Server | undefined {
    return this.take((candidate) => candidate.attempts === 0 && !(healthyOnly && candidate.score >= PENALTY.reserve));
  }

  /** An address that has been silent so far. */
  retry(): Server | undefined {
    return this.take(
      ({ attempts, finished, server }) =>
        !finished && attempts < MAX_ATTEMPTS_PER_ADDRESS && !server.seemsDown(this.type),
    );
  }

  /** An address that usually answers and has just timed out, if all the others have a worse record. */
  retryBestKnown(): Server | undefined {
    const open = this.candidates.filter(({ finished }) => !finished);
    const isBest = ({ server }: Candidate): boolean =>
      open.every(
        (other) => other.server === server || other.server.failureScore(this.type) > server.failureScore(this.type),
      );
    if (open.length < 2) return undefined;
    return this.take(
      (each) =>
        each.attempts > 0 &&
        each.attempts < MAX_ATTEMPTS_PER_ADDRESS &&
        !each.finished &&
        each.server.rtt !== undefined &&
        isBest(each),
    );
  }

  /** By how many queries this task may exceed the limits for a zone and a server. */
  get allowance(): number {
    return this.task.isKnownName ? ALLOWANCE_FOR_KNOWN_NAMES : 0;
  }

  get hasUntried(): boolean {
    return this.candidates.some(({ attempts, score }) => attempts === 0 && score < PENALTY.reserve);
  }

  /** Every known address has failed, and by more than one lost packet. */
  get allAddressesFail(): boolean {
    const now = this.task.clock.elapsed();
    const scores = this.candidates.map(({ server }) =>
      server.isLameFor(this.delegation.zone, now) ? 2 : server.timeoutsFor(this.type),
    );
    return !scores.includes(0) && scores.reduce((sum, score) => sum + score, 0) > 1;
  }

  /** An address that timed out earlier and has not been asked now, if it is time to see whether it is back. */
  dueForProbe(): Server | undefined {
    for (const { server, score, attempts } of this.candidates) {
      if (score < PENALTY.timedOut || attempts > 0) continue;
      if (server.takeProbeTurn(this.type, this.task.clock.elapsed())) return server;
    }
    return undefined;
  }

  attemptsOn(server: Server): number {
    return this.candidates.find((candidate) => candidate.server === server)?.attempts ?? 0;
  }

  /** For a server that has answered, and is asked once more. */
  countRepeat(server: Server): void {
    for (const candidate of this.candidates) if (candidate.server === server) candidate.attempts++;
  }

  finish(server: Server, finished: boolean): void {
    for (const candidate of this.candidates) if (candidate.server === server) candidate.finished = finished;
  }

  canDiscover(scope: LookupScope): boolean {
    return this.nextLookup(scope) >= 0;
  }

  /** Looks up one more server, and says whether there was one. */
  async discover(scope: LookupScope): Promise<boolean> {
    const index = this.nextLookup(scope);
    if (index < 0 || this.lookups === undefined) return false;
    const [{ server, type }] = this.lookups.splice(index, 1);
    // A name inside the zone can come only from the zone's own servers.
    const needsOwnZone =
      isSubdomain(server.name, this.delegation.zone) &&
      this.candidates.every((each) => each.attempts > 0 && (!each.finished || each.server.isUnresponsive));
    if (needsOwnZone || !this.task.budget.spend(WORK_COST.serverLookup)) return true;
    let isPostponed = false;
    const postpone = (): void => {
      isPostponed = this.task.waitingOn !== undefined;
      if (isPostponed) this.task.stopWaiting();
    };
    const hasOthers = this.lookups.some((other) => other.server !== server && this.isInScope(other.server, scope));
    const cancelTimer = hasOthers ? this.context.environment.network.after(LOOKUP_TURN, postpone) : undefined;
    const { addresses, answer } = await lookUpAddresses(this.task, this.delegation.zone, server, type);
    cancelTimer?.();
    if (isPostponed) {
      this.lookups.push({ server, type });
      this.lookupFault ??= `${formatName(server.name)} takes too long to resolve`;
      return true;
    }
    this.add(addresses, false, false);
    this.add(glueElsewhere(this.context, server.name), true, false);
    if (answer.kind === Kind.nxrrset) this.otherFamily.push(server);
    if (addresses.length > 0) return true;
    this.failedLookups++;
    const fault = answer.kind === Kind.nxdomain ? 'does not exist' : 'has no address';
    this.lookupFault = `${formatName(server.name)} ${answer.cause ? `cannot be resolved: ${answer.cause}` : fault}`;
    return true;
  }

  private isInScope({ name, glue, reserve }: NameServer, scope: LookupScope): boolean {
    if (scope === 'all') return true;
    return !reserve && (glue.length === 0 || (scope === 'out-of-zone' && !isSubdomain(name, this.delegation.zone)));
  }

  private nextLookup(scope: LookupScope): number {
    this.lookups ??= this.planLookups();
    const mayFail = this.failedLookups < MAX_FAILED_SERVER_LOOKUPS;
    return this.lookups.findIndex(
      ({ server }) => this.isInScope(server, scope) && (mayFail || this.otherFamily.includes(server)),
    );
  }

  private planLookups(): { server: NameServer; type: number }[] {
    const { servers, source, zone } = this.delegation;
    const rank = ({ name }: NameServer): number => (isSubdomain(name, zone) ? 0x10000 : 0) + random16();
    const ranked = servers
      .filter(({ glue, reserve }) => glue.length === 0 || (source === 'referral' && !reserve))
      .map((server) => ({ server, rank: rank(server) }))
      .sort((left, right) => left.rank - right.rank);
    return this.context.settings.addressTypes.flatMap((type) => ranked.map(({ server }) => ({ server, type })));
  }

  private add(keys: readonly ServerKey[], reserve: boolean, configured: boolean): void {
    const { servers, settings, environment } = this.context;
    for (const key of keys) {
      const server = servers.get(key);
      const family = settings.addressTypes.indexOf(addressType(server));
      if (!configured && (family < 0 || !isUnicast(server) || (!this.allowsLoopback && isLoopback(server.address))))
        continue;
      if (this.candidates.some((candidate) => candidate.server === server)) continue;
      if (environment.isOwnAddress(server.address, server.port)) continue;
      if (environment.serverRules.ruleFor(settings.config['auth-server-list'], server)?.ignore) continue;
      const now = environment.network.elapsed();
      let score = server.expectedRtt(now) + (random16() * RTT_JITTER) / 0x10000;
      if (family > 0) score += PENALTY.secondFamily;
      if (reserve) score += PENALTY.reserve;
      const failures = server.failureScore(this.type);
      if (failures > 0) score += PENALTY.timedOut + PENALTY.eachTimeout * Math.min(failures, 10);
      if (server.isLameFor(this.delegation.zone, now)) score += PENALTY.lame;
      this.candidates.push({ server, score, attempts: 0, finished: false });
    }
  }

  private take(eligible: (candidate: Candidate) => boolean): Server | undefined {
    let best: Candidate | undefined;
    for (const candidate of this.candidates) {
      if (!eligible(candidate)) continue;
      if (candidate.server.isSaturated(this.type, this.allowance, this.task.context.settings.threads))
        this.limited = true;
      else if (best === undefined || (candidate.attempts - best.attempts || candidate.score - best.score) < 0)
        best = candidate;
    }
    if (best !== undefined) best.attempts++;
    return best?.server;
  }
}
