import { Kind } from '../../cache/entry.js';
import { RecordType } from '../../dns/constants.js';
import { formatName, labelCount, parentName, ROOT } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { LIMITED_NAMES_REMEMBERED, RESOLVED_NAMES_REMEMBERED } from '../common/limits.js';
import type { AnswerStep } from '../common/step.js';
import { isDenial } from '../common/step.js';
import type { Task } from '../common/task.js';
import type { UpstreamContext } from '../upstream/context.js';
import type { Cancel } from '../upstream/network.js';
import { FLOOD_WINDOW, RateLimit } from './flood-meter.js';
import { RecentNames } from './recent-names.js';
import type { ZoneLoad, ZoneLoads } from './zone-loads.js';

/** A flood abates after this many windows in a row in which it was under half of its limit. */
const QUIET_WINDOWS = 5;
/** Names that resolve are not remembered for this many milliseconds after a lookup in their zone was shed. */
const CROWDED_MEMORY = 2000;
const MAX_FLOODS = 1000;

/** What is needed to detect and limit floods. */
export interface FloodContext extends Pick<UpstreamContext, 'name' | 'environment' | 'settings' | 'counters'> {
  readonly zoneLoads: ZoneLoads;
}

/** Shared by all resolvers. */
export class NameHistory {
  readonly resolved = new RecentNames(RESOLVED_NAMES_REMEMBERED);
  readonly limited = new RecentNames(LIMITED_NAMES_REMEMBERED);
}

class Flood {
  readonly firstRequests = new RateLimit();
  readonly repeatedRequests = new RateLimit();
  limited = 0;
  /** Since the last review. */
  requests = 0;
  quietWindows = 0;

  constructor(public load: ZoneLoad) {}
}

/**
 * Detects random-subdomain floods, and limits the rate at which new names of a flooded zone go upstream. Names that
 * have resolved before are not limited.
 */
export class FloodGuard {
  private readonly floods = new Map<WireName, Flood>();
  private cancelReview: Cancel | undefined;

  constructor(
    private readonly context: FloodContext,
    private readonly history: NameHistory,
  ) {}

  get floodedZones(): WireName[] {
    return [...this.floods.keys()];
  }

  loadFor(name: WireName): ZoneLoad {
    return this.context.zoneLoads.closest(name, this.context.settings.forwardingFor(name)?.forwarders.zone);
  }

  hasResolved(name: WireName): boolean {
    return this.history.resolved.has(name);
  }

  noteCrowding(load: ZoneLoad): void {
    load.lastCrowded = this.context.environment.network.elapsed();
  }

  /** Counts a request for a new name, and says whether it may go upstream. */
  admits(load: ZoneLoad, name: WireName): boolean {
    const now = this.context.environment.network.elapsed();
    const requests = load.meter.noteRequest(now);
    let flood = this.floods.size === 0 ? undefined : this.floods.get(load.zone);
    if (flood === undefined && !load.meter.showsFlood) return true;
    const limit = this.limitFor(load.zone);
    if (limit === 0) return true;
    // Names are spread evenly over the recursion threads, so each thread keeps its part of the limit.
    const rate = limit / this.context.settings.threads;
    if (flood === undefined && requests > (rate * FLOOD_WINDOW) / 1000) flood = this.begin(load, limit);
    if (flood === undefined) return true;
    flood.load = load;
    flood.requests++;
    if (!load.meter.isStillFutile || flood.firstRequests.take(rate, now)) return true;
    // A real client asks again after a failure, and most floods never repeat a name.
    if (this.history.limited.has(name) && flood.repeatedRequests.take(rate, now)) return true;
    this.history.limited.add(name);
    flood.limited++;
    this.context.counters['flood-limited-lookups']++;
    return false;
  }

  /** Call this when a task that a client or a prefetch started has ended. `step` is absent after a failure. */
  noteResult(task: Task, step: AnswerStep | undefined): void {
    const { name, type } = task;
    const isFound = step !== undefined && !isDenial(step);
    if (task.isKnownName || task.refreshes) {
      if (isFound) this.history.resolved.add(name);
      return;
    }
    const same = task.countedZone === undefined ? undefined : this.context.zoneLoads.stillClosest(task.countedZone);
    const closest = same ?? this.loadFor(name);
    const load = isFound ? closest : this.loadToBlame(closest, name, step);
    // A flood on a wildcard would push all other names out of the history.
    const isCrowded = load.lastCrowded !== undefined && task.clock.elapsed() - load.lastCrowded <= CROWDED_MEMORY;
    if (isFound && !isCrowded) this.history.resolved.add(name);
    // An overload of this resolver says nothing about the names.
    if (step === undefined && (task.aborted || (task.hitLocalLimit && !this.hasSilentServers(load, name)))) return;
    // Zones that are signed on the fly give no data, and not NXDOMAIN, for a name that does not exist.
    load.meter.noteResult(!isFound && (step?.kind !== Kind.nxrrset || type === RecordType.A));
  }

  close(): void {
    const { name, environment } = this.context;
    this.cancelReview?.();
    for (const zone of this.floods.keys()) environment.floodReports.floodEnded(name, formatName(zone));
  }

  private hasSilentServers(load: ZoneLoad, name: WireName): boolean {
    const forwarded = this.context.settings.forwardingFor(name)?.forwarders.zone;
    return (forwarded === undefined ? load : this.context.zoneLoads.of(forwarded)).state === 'silent';
  }

  /** Behind a forwarder the zone is known only from the SOA record, or else guessed to be the name's parent. */
  private loadToBlame(load: ZoneLoad, name: WireName, step: AnswerStep | undefined): ZoneLoad {
    if (this.context.settings.forwardingFor(name) === undefined) return load;
    const apex = step?.authority.find(({ type }) => type === RecordType.SOA)?.name ?? parentName(name);
    // A failure may have a random parent too, so only a zone that could be a public suffix is refined by it.
    const isFiner = apex.length > load.zone.length && (step !== undefined || mayBePublicSuffix(load.zone));
    return isFiner ? this.context.zoneLoads.of(apex) : load;
  }

  /** New names a second, or 0 for no limit. The root and top-level domains have none unless they are named. */
  private limitFor(zone: WireName): number {
    const { config, stubs, forwarding, floodLimits } = this.context.settings;
    const own = floodLimits.closestTo(zone);
    if (labelCount(zone) > 1) return own?.limit ?? config['flood-limit'];
    if (own?.name === zone) return own.limit;
    const isPrivate =
      stubs.closestTo(zone)?.delegation.zone === zone || forwarding.closestTo(zone)?.forwarders.zone === zone;
    return isPrivate && zone !== ROOT ? (own?.limit ?? config['flood-limit']) : 0;
  }

  private begin(load: ZoneLoad, limit: number): Flood | undefined {
    if (this.floods.size >= MAX_FLOODS) return undefined;
    const { name, environment } = this.context;
    const flood = new Flood(load);
    this.floods.set(load.zone, flood);
    environment.floodReports.floodBegan(name, formatName(load.zone), limit);
    this.cancelReview ??= environment.network.after(FLOOD_WINDOW, () => this.review());
    return flood;
  }

  private review(): void {
    const { name, environment } = this.context;
    for (const [zone, flood] of this.floods) {
      const limit = this.limitFor(zone) / this.context.settings.threads;
      const isQuiet = 2 * flood.requests < (limit * FLOOD_WINDOW) / 1000 || !flood.load.meter.isStillFutile;
      flood.requests = 0;
      flood.quietWindows = isQuiet ? flood.quietWindows + 1 : 0;
      if (flood.quietWindows < QUIET_WINDOWS && limit > 0) continue;
      this.floods.delete(zone);
      environment.floodReports.floodEnded(name, formatName(zone), flood.limited);
    }
    this.cancelReview =
      this.floods.size === 0 ? undefined : environment.network.after(FLOOD_WINDOW, () => this.review());
  }
}

/** Like co.uk: a second-level domain of a country. */
function mayBePublicSuffix(zone: WireName): boolean {
  return labelCount(zone) === 2 && parentName(zone).charCodeAt(0) === 2;
}
