import { totalmem } from 'node:os';
import { MessageChannel } from 'node:worker_threads';
import type { Counters } from '../../engine/base/host.js';
import { memoryLimit, usableCores } from '../../engine/base/system/cgroup.js';
import type { Table } from '../../engine/base/value.js';
import type { RuntimeError } from '../../engine/control/runtime.js';
import { createRing, type RingMemory } from '../../engine/monitor/ring.js';
import type { UpstreamLimits } from '../../engine/net/upstream-limits.js';
import { mergeInspections } from '../../engine/resolver/inspect/merge.js';
import type { ResolverRequest } from '../../engine/resolver/inspect/request.js';
import { FloodLog } from '../../engine/resolver/siblings/flood-log.js';
import { portionOf } from '../../engine/resolver/siblings/portions.js';
import { allocateSiblingMemory } from '../../engine/resolver/siblings/siblings.js';
import { Thread } from '../../engine/thread/thread.js';
import type { LookupRoutes, RecursorParent, RecursorThread, RecursorThreadData, ThreadOwner } from './protocol.js';

const RECURSOR_LIMITS = { maxYoungGenerationSizeMb: 48 };
const MAX_DEFAULT_THREADS = 8;
/** A busy thread takes about a tenth of this. */
const MEMORY_FOR_EACH_THREAD = 2 ** 30;
/** Only what is in the cache, or what the first thread keeps for all, answers these. */
const ASKED_OF_FIRST: readonly ResolverRequest['type'][] = ['resolver.inspect', 'resolver.state'];

/** The threads for a `recursion-threads` setting. For 0 they get half of the cores: the rest answer clients. */
export function recursionThreadsFor(
  setting: number,
  cores = usableCores(),
  memory = Math.min(memoryLimit(), totalmem()),
): number {
  return setting || Math.max(1, Math.floor(Math.min(cores / 2, memory / MEMORY_FOR_EACH_THREAD, MAX_DEFAULT_THREADS)));
}

/** The recursion threads, as the main thread sees them. `resolver/siblings` says how they work together. */
export class Recursors {
  readonly threads: readonly Thread<RecursorThread>[];
  /** Any thread can read and write the whole cache. This one does it for a saved cache and a takeover. */
  readonly first: Thread<RecursorThread>;
  readonly rings: RingMemory[] = [];
  private readonly memory = allocateSiblingMemory();
  private readonly floods: FloodLog;

  constructor(count: number, upstreamPort: number, owner: ThreadOwner) {
    const script = new URL('./recursor-thread.cjs', import.meta.url);
    const crashed = (error: Error): void => {
      // The others may be waiting for it, or for a lock that it held.
      for (const thread of this.threads) void thread.stop(error);
      owner.crashed(error);
    };
    this.floods = new FloodLog(owner);
    this.threads = Array.from({ length: count }, (_, index) => {
      this.rings.push(createRing());
      const place = { index, count };
      const data: RecursorThreadData = { upstreamPort, ring: this.rings[index], place, memory: this.memory };
      const thread = new Thread<RecursorThread>({ group: 'rec', script, data, limits: RECURSOR_LIMITS }, crashed);
      thread.serve<RecursorParent>({
        ...owner,
        relay: (news) => this.notify('hear', news),
        floodBegan: (...facts) => this.floods.floodBegan(...facts),
        floodEnded: (...facts) => this.floods.floodEnded(...facts),
      });
      return thread;
    });
    this.first = this.threads[0];
  }

  notify<Name extends keyof RecursorThread>(method: Name, ...args: Parameters<RecursorThread[Name]>): void {
    for (const thread of this.threads) thread.notify(method, ...args);
  }

  /** For a new query thread. */
  openRoutes(): LookupRoutes {
    const ports = this.threads.map((thread) => {
      const { port1, port2 } = new MessageChannel();
      thread.notify('serveLookups', port1);
      return port2;
    });
    return { ports, hashKey: this.memory.hashKey };
  }

  /** The limits are for all threads together. */
  setUpstreamLimits(limits: UpstreamLimits): void {
    for (const [index, thread] of this.threads.entries()) {
      const partOf = (total: number): number =>
        Number.isFinite(total) ? Math.max(1, portionOf(total, { index, count: this.threads.length }).size) : total;
      thread.notify('setUpstreamLimits', {
        portsPerPool: partOf(limits.portsPerPool),
        connections: partOf(limits.connections),
      });
    }
  }

  /** Runs a checked `resolver.*` command that looks into a resolver or flushes it. */
  async inspect(request: ResolverRequest): Promise<Table[]> {
    const asked = ASKED_OF_FIRST.includes(request.type) ? [this.first] : this.threads;
    const answers = await Promise.all(asked.map((thread) => thread.call('inspect', request)));
    return [answers.flat().reduce(mergeInspections)];
  }

  async errors(): Promise<RuntimeError[]> {
    const errors = (await Promise.all(this.threads.map((thread) => thread.call('errors')))).flat();
    return [...new Map(errors.map((error) => [JSON.stringify(error), error])).values()];
  }

  /** In the sum of all threads' counters, a zone counts once for each thread that sees its flood. */
  withFloodedZones(sum: Counters): Counters {
    const resolvers = Object.entries(sum.resolvers).map(([name, counts]) => [
      name,
      { ...counts, 'flooded-zones': this.floods.countOf(name) },
    ]);
    return { ...sum, resolvers: Object.fromEntries(resolvers) };
  }
}
