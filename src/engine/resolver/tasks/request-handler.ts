import { ENTRY } from '../../cache/entry.js';
import { ExtendedError, isMetaType, RecordType } from '../../dns/constants.js';
import { describeQuestion, formatName } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { failureEntry } from '../cache/entries.js';
import { isPrefetchDue } from '../cache/prefetch-due.js';
import { CURRENT, expiryOf } from '../cache/resolver-cache.js';
import { BoundedMap } from '../common/bounded-map.js';
import { FAILURE_SECONDS, MAX_CLIENTS_PER_RECURSION, STALE_ANSWER_DELAY } from '../common/limits.js';
import type { Goal } from '../common/task.js';
import type { IteratorTask } from '../iterator/context.js';
import { type Admission, type LoadShare, RecursionSlot } from '../load/admission.js';
import type { FloodGuard } from '../load/flood-guard.js';
import { LookupFlag, type LookupRequest, type Resolution } from '../source.js';
import type { UpstreamContext } from '../upstream/context.js';
import { extend, serveStale } from './stale.js';
import type { SynthesisContext } from './synthesis.js';
import { synthesizeAnswer } from './synthesis.js';
import type { TaskTable } from './task-table.js';

/** What is needed to handle requests. */
export interface HandlerContext extends SynthesisContext, Pick<UpstreamContext, 'name' | 'environment' | 'counters'> {
  readonly tasks: TaskTable;
  readonly floods: FloodGuard;
  readonly closed: boolean;
  refreshManagedKeys(): void;
}

const DROPPED: Resolution = { outcome: 'dropped' };
const PREFETCHES_REMEMBERED = 16384;
/** A prefetch with less time than this is unlikely to be back before the entry expires. */
const LAST_SECONDS = 2;

/** Zone transfers and the other meta-types are never sent upstream. */
function isResolvable(type: number): boolean {
  return type === RecordType.ANY || !isMetaType(type);
}

function goalKey({ type, name, subnet }: Goal): string {
  return String.fromCharCode(type) + name + subnet;
}

function interrupt(slot: RecursionSlot): void {
  const { task } = slot;
  task.dismiss(slot);
  task.context.counters[task.aborted ? 'interrupted-recursions' : 'interrupted-recursion-waits']++;
  slot.settle(failureEntry(ExtendedError.other, 'max-recursive-clients is reached'));
}

/** Takes the query threads' requests for one resolver, and decides which start a recursion, join one, or are shed. */
export class RequestHandler<Owner extends HandlerContext> {
  /** When each name was last prefetched, so that one whose servers fail is not tried every second. */
  private readonly prefetched = new BoundedMap<number>(PREFETCHES_REMEMBERED);
  private lastFlood: { readonly zone: WireName; readonly entry: Buffer } | undefined;

  constructor(
    readonly resolver: Owner,
    private readonly admission: Admission,
    private readonly isPrioritized: (list: string, name: WireName) => boolean,
  ) {}

  lookUp(request: LookupRequest, done: (resolution: Resolution) => void): void {
    const { resolver } = this;
    const { name, type, subnet, flags, workSpent } = request;
    const goal: Goal = { purpose: 'answer', name, type, subnet };
    if (flags & LookupFlag.prefetch) {
      done(DROPPED);
      this.prefetch(goal);
      return;
    }
    const forced = (flags & LookupFlag.forceResolution) !== 0;
    const trace = flags & LookupFlag.tracing ? [`resolving ${describeQuestion(name, type)}`] : undefined;
    // The answer may have arrived while the request was on its way here.
    const cached = forced ? undefined : resolver.cache.find(goal, resolver.now())?.entry;
    const entry = isResolvable(type)
      ? cached
      : failureEntry(ExtendedError.notSupported, 'queries of this type are not resolved');
    if (entry !== undefined) {
      done({ outcome: 'answered', entry, workSpent, trace });
      return;
    }
    resolver.refreshManagedKeys();
    const synthesized = forced ? undefined : synthesizeAnswer(resolver, goal, trace);
    if (synthesized !== undefined) {
      resolver.counters['synthesized-answers']++;
      done({ outcome: 'answered', entry: synthesized, workSpent, trace });
      return;
    }
    const running = forced || trace !== undefined ? undefined : resolver.tasks.find(goal);
    const load = resolver.floods.loadFor(name);
    const isKnownName = resolver.floods.hasResolved(name);
    if (!isKnownName && !forced && running === undefined && !resolver.floods.admits(load, name)) {
      done({ outcome: 'answered', entry: this.floodFailure(load.zone), workSpent, trace });
      return;
    }
    const share = isKnownName ? load.knownNames : load.newNames;
    const overStream = (flags & LookupFlag.overStream) !== 0;
    if (!this.makeRoom(share, overStream)) {
      resolver.floods.noteCrowding(load);
      resolver.counters['dropped-recursions']++;
      done(DROPPED);
      return;
    }
    resolver.counters['recursive-lookups']++;
    // Making room may have aborted the task.
    if (running === undefined || running.aborted) {
      const task = resolver.tasks.create(goal, workSpent, trace);
      task.refreshes = forced;
      task.isKnownName = isKnownName;
      task.countedZone = load.zone;
      this.admission.admit(task, share, overStream, done);
      this.start(task);
    } else if (running.waiters.length < MAX_CLIENTS_PER_RECURSION) {
      this.admission.admit(running, share, overStream, done);
    } else {
      resolver.counters['interrupted-before-recursion']++;
      done({
        outcome: 'answered',
        entry: failureEntry(ExtendedError.other, 'too many clients are waiting for this name'),
        workSpent,
      });
    }
  }

  shareOf({ name }: LookupRequest): LoadShare {
    const { floods } = this.resolver;
    const load = floods.loadFor(name);
    return floods.hasResolved(name) ? load.knownNames : load.newNames;
  }

  /** The failure is not cached. Most requests in a row are for one zone, so its entry is kept. */
  private floodFailure(zone: WireName): Buffer {
    if (this.lastFlood?.zone !== zone) {
      const cause = `${formatName(zone)} is flooded with random names, so lookups of new names in it are limited`;
      this.lastFlood = { zone, entry: failureEntry(ExtendedError.other, cause) };
    }
    return this.lastFlood.entry;
  }

  private makeRoom(share: LoadShare, overStream: boolean): boolean {
    const { admission } = this;
    if (admission.hasRoom(overStream)) return true;
    const oldest = overStream ? undefined : admission.displace(share);
    if (oldest !== undefined) interrupt(oldest);
    return admission.hasRoom(overStream);
  }

  private start(task: IteratorTask): void {
    const { resolver } = this;
    const allowance = resolver.settings.config['serve-stale-ttl'];
    if (allowance > 0 && !task.refreshes && resolver.cache.find(task, resolver.now() - allowance) !== undefined) {
      resolver.environment.network.after(STALE_ANSWER_DELAY, () => {
        const stale = task.waiters.length > 0 ? serveStale(task) : undefined;
        for (const waiter of [...task.waiters])
          if (stale !== undefined && waiter instanceof RecursionSlot) waiter.answer(stale);
      });
    }
    resolver.tasks.start(task);
  }

  private prefetch(goal: Goal): void {
    const { resolver, admission } = this;
    const { config } = resolver.settings;
    const now = resolver.now();
    const found = resolver.cache.find(goal, now);
    if (found === undefined || !isPrefetchDue(found.entry, 0, config['prefetch-ratio'], now)) return;
    const key = goalKey(goal);
    const prefetches = found.entry.readUInt16BE(ENTRY.prefetches) + 1;
    const isWanted =
      resolver.tasks.find(goal) === undefined && now - (this.prefetched.get(key) ?? 0) >= FAILURE_SECONDS.first;
    if (isWanted && !admission.hasRoom(false)) {
      const list = config['prioritized-domains'];
      if (list === undefined || !this.isPrioritized(list, goal.name)) return;
      if (admission.enqueue(`${resolver.name} ${key}`, () => this.startPrefetch(goal, prefetches))) {
        resolver.counters['queued-prefetches']++;
      }
    } else if (isWanted) {
      this.startPrefetch(goal, prefetches);
    }
    if (expiryOf(found.entry) - now < LAST_SECONDS) extend(resolver, CURRENT, goal.name, found);
  }

  private startPrefetch(goal: Goal, prefetches: number): void {
    const { resolver } = this;
    if (resolver.closed || resolver.tasks.find(goal) !== undefined) return;
    this.prefetched.set(goalKey(goal), resolver.now());
    resolver.counters['proactive-lookups']++;
    const task = resolver.tasks.create(goal, 0);
    task.refreshes = true;
    task.prefetches = prefetches;
    task.isKnownName = resolver.floods.hasResolved(goal.name);
    this.admission.admit(task, this.admission.background, false, undefined);
    resolver.tasks.start(task);
  }
}
