import type { DaemonContext, Service } from '../../daemon/service.js';
import { messageOf } from '../../engine/base/errors.js';

const INTERVAL_MILLISECONDS = 2000;

/** The store itself notices the loss only at the next change, which may come after a restart has made it final. */
export default class DatabaseWatch implements Service {
  private timer?: NodeJS.Timeout;

  constructor(private readonly context: DaemonContext) {}

  start(): void {
    this.timer = setInterval(
      () => this.context.setErrors('database', 'server', '', this.look()),
      INTERVAL_MILLISECONDS,
    );
  }

  close(): void {
    clearInterval(this.timer);
  }

  private look(): string[] {
    const { store } = this.context;
    try {
      const loss = store.loss();
      if (loss === undefined) return [];
      // If only the log was deleted, this moves its changes into the file, where a crash cannot lose them.
      store.checkpoint();
      return [loss.message];
    } catch (error) {
      return [`cannot check the database file: ${messageOf(error)}`];
    }
  }
}
