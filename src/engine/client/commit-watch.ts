import { Refusal } from '../base/errors.js';
import type { Table } from '../base/value.js';
import { ConnectionLost } from '../channel/client.js';
import type { Target } from '../control/target.js';
import { traitsOf } from './command-index.js';

/** Passes requests on to a daemon, and knows whether it may have acted on one. */
export class CommitWatch implements Target {
  private mayHaveChanged = false;

  constructor(private readonly daemon: Target) {}

  call(request: Table): Promise<Table> {
    return this.daemon.call(this.seen(request));
  }

  stream(request: Table): AsyncIterable<Table> {
    return this.daemon.stream(this.seen(request));
  }

  onEvent(listener: (event: Table) => void): void {
    this.daemon.onEvent(listener);
  }

  close(): Promise<void> {
    return this.daemon.close();
  }

  /** To the error of a lost connection, adds whether the change may have been made. Other errors pass unchanged. */
  explain(error: unknown): unknown {
    if (!(error instanceof ConnectionLost)) return error;
    const fate = this.mayHaveChanged
      ? 'the change was made either wholly or not at all, and history shows which'
      : 'nothing was changed';
    return new Refusal(error.reason, `${error.detail}; ${fate}`);
  }

  private seen(request: Table): Table {
    this.mayHaveChanged ||= traitsOf(request).stores;
    return request;
  }
}
