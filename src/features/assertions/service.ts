import type { DaemonContext, Service } from '../../daemon/service.js';
import { AssertionGuard } from '../../engine/config/assertions/guard.js';
import type { ConfigUpdate } from '../../engine/store/update.js';
import { assertionObject } from './objects.js';

/** Lets the daemon open its listeners and channels first. */
const DELAY_MILLISECONDS = 100;

/** Compiles the assertions soon after the start, so that the first change does not have to. */
export default class AssertionPreparer implements Service {
  private hasStarted = false;
  private timer?: NodeJS.Timeout;

  constructor(private readonly context: DaemonContext) {}

  apply({ objects }: ConfigUpdate): void {
    if (!this.hasStarted && objects.some(({ type }) => type === assertionObject.name))
      this.timer = setTimeout(() => this.prepare(), DELAY_MILLISECONDS);
    this.hasStarted = true;
  }

  close(): void {
    clearTimeout(this.timer);
  }

  private prepare(): void {
    const { configuration } = this.context.table;
    const work = configuration.commit(async () => {
      await AssertionGuard.of(configuration.store).prepare();
      return { result: undefined, events: [] };
    });
    // The next change meets the same fault, and reports it to whoever makes that change.
    work.catch(() => undefined);
  }
}
