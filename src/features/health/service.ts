import type { DaemonContext, Service } from '../../daemon/service.js';
import { messageOf } from '../../engine/base/errors.js';
import type { Counters } from '../../engine/base/host.js';

/** A thread that takes longer to answer the main thread counts as stuck. */
const STUCK_SECONDS = 5;
const STATE_NAME = 'drained';

export interface HealthReport {
  /** Every thread answers. */
  readonly alive: boolean;
  readonly ready: boolean;
  /** `ready`, or why it is not. */
  readonly status: string;
}

export default class Health implements Service {
  private drained = false;
  private stopping = false;
  private probe?: Promise<Counters | undefined>;

  constructor(private readonly context: DaemonContext) {}

  start(): void {
    const { store, table, host } = this.context;
    this.drained = store.state.get(STATE_NAME) !== undefined;
    if (this.drained) host.log('warning', 'this server is drained: /readyz fails until server.undrain');
    table.onEvent(({ type }) => {
      if (type === 'server.stop' || type === 'server.restart') this.stopping = true;
    });
  }

  get isDrained(): boolean {
    return this.drained;
  }

  /** It takes effect even if it cannot be stored. The warnings then say so. */
  async setDrained(drained: boolean, user: string): Promise<string[]> {
    const { store, host } = this.context;
    if (drained !== this.drained) {
      host.log('notice', `${drained ? 'drained' : 'put back in service'} by ${user}`);
      host.emit({ type: drained ? 'server.drain' : 'server.undrain' });
    }
    this.drained = drained;
    try {
      await store.unlocked();
      store.state.set(STATE_NAME, drained ? 'true' : undefined);
      return [];
    } catch (error) {
      return [`this lasts only until the next start: ${messageOf(error)}`];
    }
  }

  async report(): Promise<HealthReport> {
    const counters = await this.askThreads();
    if (counters === undefined)
      return { alive: false, ready: false, status: `a thread has not answered for ${STUCK_SECONDS} s` };
    const status = this.statusWith(counters);
    return { alive: true, ready: status === 'ready', status };
  }

  /** Listeners open only after the whole configuration is in service. */
  statusWith({ sockets = 0 }: Counters): string {
    if (this.stopping) return 'stopping';
    if (this.drained) return 'draining';
    return sockets > 0 ? 'ready' : 'not listening for queries';
  }

  /** One call is under way at a time, so checks do not pile up behind a thread that is stuck. */
  private askThreads(): Promise<Counters | undefined> {
    this.probe ??= new Promise((resolve) => {
      // Answers that came while this thread was busy are read first.
      const timer = setTimeout(() => setImmediate(resolve, undefined), 1000 * STUCK_SECONDS);
      void this.context.runtime
        .counters()
        .catch(() => undefined)
        .then((counters) => {
          clearTimeout(timer);
          this.probe = undefined;
          resolve(counters);
        });
    });
    return this.probe;
  }
}
