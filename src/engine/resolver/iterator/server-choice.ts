import { type Answer, decodeEntry, Kind } from '../../cache/entry.js';
import { isIpv4, isLoopback } from '../../dns/address.js';
import { formatName, isSubdomain, parentName, ROOT } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { addressKeys, type Delegation, type NameServer, type Resolved } from '../cache/delegation.js';
import { Space } from '../cache/key.js';
import { MAX_ATTEMPTS_PER_ADDRESS, MAX_FAILED_SERVER_LOOKUPS, WORK_COST } from '../common/limits.js';
import { random16 } from '../common/random.js';
import type { ServerKey } from '../common/server-key.js';
import { aliasTarget } from '../common/step.js';
import { addressType } from '../settings.js';
import type { Server } from '../upstream/servers.js';
import type { ZoneQueryContext, ZoneQueryTask } from './context.js';
import { logLame } from './lame-log.js';

/* Added to a server's round-trip time, in milliseconds. */
const PENALTY = { secondFamily: 1000, reserve: 2000, backedOff: 4000, lame: 8000 } as const;
/** Servers about equally near share the queries, which also keeps their measurements fresh. */
const RTT_JITTER = 24;
/** A zone in steady use has one more of its servers looked up after each so many questions, to widen the choice. */
const USES_PER_BACKGROUND_LOOKUP = 16;
/** RFC 2181 forbids an alias as a server's name, but operators use them. */
const MAX_SERVER_ALIASES = 3;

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

function remember(
  context: ZoneQueryContext,
  server: NameServer,
  type: number,
  { answer }: Answer,
  expires: number,
): Resolved {
  const records = answer.filter((record) => record.type === type);
  const resolved = { addresses: addressKeys(records, context.settings.upstreamPort), expires };
  server.resolved ??= new Map();
  server.resolved.set(type, resolved);
  return resolved;
}

/** What an earlier lookup of the server's name gave, if that still holds. */
export function knownAddresses(context: ZoneQueryContext, server: NameServer, type: number): Resolved | undefined {
  const now = context.now();
  const known = server.resolved?.get(type);
  if (known !== undefined && known.expires > now) return known;
  const entry = context.cache.get(Space.serverAddress, server.name, type);
  const answer = entry && decodeEntry(server.name, entry);
  if (answer === undefined || answer.expires <= now || answer.kind === Kind.failure) return undefined;
  return aliasTarget(answer) === undefined ? remember(context, server, type, answer, answer.expires) : undefined;
}

/** Decides whom to ask next about one question: known addresses by speed, then servers yet to be looked up. */
export class ServerChoice {
  /** A server was passed over because too many queries wait on it. */
  limited = false;
  private readonly context: ZoneQueryContext;
  private readonly candidates: Candidate[] = [];
  private lookups: { readonly server: NameServer; readonly type: number }[] | undefined;
  private failedLookups = 0;
  /** Their names exist without an address of one family, so the other is looked up whatever else has failed. */
  private readonly otherFamily: NameServer[] = [];

  constructor(
    private readonly task: ZoneQueryTask,
    private readonly delegation: Delegation,
    private readonly allowsLoopback: boolean,
  ) {
    this.context = task.context;
    delegation.uses = (delegation.uses ?? 0) + 1;
    let widen = delegation.uses % USES_PER_BACKGROUND_LOOKUP === 0;
    for (const server of delegation.servers) {
      this.add(server.glue, server.reserve, delegation.source !== 'referral' || server.reserve);
      if (server.glue.length > 0 || server.reserve) continue;
      for (const type of this.context.settings.addressTypes) {
        const addresses = knownAddresses(this.context, server, type)?.addresses;
        if (addresses !== undefined) this.add(addresses, false, false);
        else if (widen) this.context.lookUpInBackground('address', server.name, type);
        widen &&= addresses !== undefined;
      }
    }
  }

  /** The best address not asked yet. With `healthyOnly`, only one that is not lame, backed off or a fallback. */
  untried(healthyOnly: boolean): Server | undefined {
    return this.take((candidate) => candidate.attempts === 0 && !(healthyOnly && candidate.score >= PENALTY.reserve));
  }

  /** An address that has been silent so far. */
  retry(): Server | undefined {
    return this.take(
      ({ attempts, finished, server }) => !finished && attempts < MAX_ATTEMPTS_PER_ADDRESS && !server.seemsDown,
    );
  }

  attemptsOn(server: Server): number {
    return this.candidates.find((candidate) => candidate.server === server)?.attempts ?? 0;
  }

  finish(server: Server, finished: boolean): void {
    for (const candidate of this.candidates) if (candidate.server === server) candidate.finished = finished;
  }

  /**
   * Looks up one more server, and says whether there was one. A server with glue, or that only the zone itself names,
   * is looked up only as a `lastResort`.
   */
  async discover(lastResort: boolean): Promise<boolean> {
    this.lookups ??= this.planLookups();
    const index = this.lookups.findIndex(
      ({ server }) =>
        (lastResort || (server.glue.length === 0 && !server.reserve)) &&
        (this.failedLookups < MAX_FAILED_SERVER_LOOKUPS || this.otherFamily.includes(server)),
    );
    if (index < 0) return false;
    const [{ server, type }] = this.lookups.splice(index, 1);
    // A name inside the zone can come only from the zone's own servers.
    const needsOwnZone =
      isSubdomain(server.name, this.delegation.zone) &&
      this.candidates.every((each) => each.attempts > 0 && !each.finished);
    if (needsOwnZone || !this.task.budget.spend(WORK_COST.serverLookup)) return true;
    const addresses = await this.lookUp(server, type);
    this.add(addresses, false, false);
    this.add(this.glueElsewhere(server.name), true, false);
    if (addresses.length === 0) this.failedLookups++;
    return true;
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

  private async lookUp(server: NameServer, type: number): Promise<readonly ServerKey[]> {
    let expires = Infinity;
    let name: WireName | undefined = server.name;
    for (let aliases = 0; aliases <= MAX_SERVER_ALIASES; aliases++) {
      const answer: Answer = await this.context.lookUp(this.task, 'address', name, type);
      expires = Math.min(expires, answer.expires);
      name = aliasTarget(answer);
      if (answer.kind === Kind.failure) break;
      if (answer.kind === Kind.nxrrset) this.otherFamily.push(server);
      if (name === undefined) return remember(this.context, server, type, answer, expires).addresses;
      logLame(this.context, this.delegation.zone, () => `its server ${formatName(server.name)} is an alias`);
    }
    return [];
  }

  /** The glue for the server in its own zone's delegation. It helps when that zone is wrong or down. */
  private glueElsewhere(name: WireName): readonly ServerKey[] {
    for (let zone = name; zone !== ROOT; zone = parentName(zone)) {
      const { servers = [] } = this.context.delegations.get(zone, this.context.now()) ?? {};
      const glue = servers.find((server) => server.name === name)?.glue ?? [];
      if (glue.length > 0) return glue;
    }
    return [];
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
      if (server.isBackedOff(now)) score += PENALTY.backedOff;
      if (server.isLameFor(this.delegation.zone, now)) score += PENALTY.lame;
      this.candidates.push({ server, score, attempts: 0, finished: false });
    }
  }

  private take(eligible: (candidate: Candidate) => boolean): Server | undefined {
    let best: Candidate | undefined;
    for (const candidate of this.candidates) {
      if (!eligible(candidate)) continue;
      if (candidate.server.isSaturated) this.limited = true;
      else if (best === undefined || (candidate.attempts - best.attempts || candidate.score - best.score) < 0)
        best = candidate;
    }
    if (best !== undefined) best.attempts++;
    return best?.server;
  }
}
