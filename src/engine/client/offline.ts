import { Refusal } from '../base/errors.js';
import type { Host } from '../base/host.js';
import { currentUser } from '../base/system/user.js';
import type { Table } from '../base/value.js';
import { AssertionGuard } from '../config/assertions/guard.js';
import type { Configuration } from '../config/configuration.js';
import { copyAtRevision } from '../config/history/rollback.js';
import type { Connection } from '../control/connection.js';
import type { Runtime } from '../control/runtime.js';
import { ControlTable } from '../control/table.js';
import type { Session, Target } from '../control/target.js';
import type { Owner } from '../store/access/ownership.js';
import { hasContent } from '../store/files.js';
import { resolveDatabasePath } from '../store/paths.js';
import type { Seed } from '../store/seed.js';
import { Store } from '../store/store.js';

type LocalRuntime = Runtime & { close(): void | Promise<void> };

export interface OfflineOptions {
  /** What to start from if there is no database. The file appears with the first change that succeeds. */
  readonly create?: Seed;
  /** Read the database as it was just after this revision. */
  readonly revision?: number;
  /** Whether a change that breaks an assertion is refused. It is, except by default in a scratch database. */
  readonly enforceAssertions?: boolean;
  /** Starts the query path in this process, the first time that a command needs it. */
  readonly runtime?: (configuration: Configuration, host: Host) => Promise<LocalRuntime>;
  /** Gets each warning about a command that succeeded. */
  readonly onWarning?: (warning: string) => void;
  readonly log?: Host['log'];
}

/** A database opened in this process, which takes the same commands as a daemon. */
export class OfflineTarget implements Target {
  readonly table: ControlTable;
  private readonly session: Session;
  private readonly listeners: ((event: Table) => void)[] = [];
  private readonly cleanUps: (() => void)[] = [];
  private runtime?: Promise<LocalRuntime>;

  constructor(
    private readonly store: Store,
    private readonly options: OfflineOptions = {},
  ) {
    const host = { now: Date.now, log: options.log ?? ((): void => undefined) };
    this.table = new ControlTable({ store, host, runtime: () => this.startRuntime() });
    AssertionGuard.of(store).enforces = options.enforceAssertions ?? !store.isScratch;
    this.session = {
      origin: currentUser(),
      sendEvent: (event) => {
        for (const listener of this.listeners) listener(event);
      },
      onClose: (cleanUp) => void this.cleanUps.push(cleanUp),
    };
  }

  /** What commands keep for this client. */
  get connection(): Connection {
    return this.table.connectionOf(this.session);
  }

  async call(request: Table): Promise<Table> {
    for await (const response of this.stream(request)) return response;
    return { type: request.type };
  }

  async *stream(request: Table): AsyncGenerator<Table> {
    const reply = await this.table.dispatch(request, this.session);
    if (reply.kind === 'response') for (const warning of reply.warnings ?? []) this.options.onWarning?.(warning);
    const items = reply.kind === 'response' ? [reply.fields] : reply.items;
    for await (const item of items) yield { type: request.type, ...item };
  }

  onEvent(listener: (event: Table) => void): void {
    this.listeners.push(listener);
  }

  async close(): Promise<void> {
    try {
      for (const cleanUp of this.cleanUps.splice(0)) cleanUp();
      await this.table.close();
      const runtime = await this.runtime?.catch(() => undefined);
      this.runtime = undefined;
      await runtime?.close();
    } finally {
      this.store.close();
    }
  }

  private startRuntime(): Promise<Runtime> {
    const { runtime } = this.options;
    if (runtime === undefined) throw new Refusal('needs a daemon', 'send this command to a channel');
    this.runtime ??= runtime(this.table.configuration, this.table.host);
    return this.runtime;
  }
}

export function openOffline(path: string, options: OfflineOptions = {}): OfflineTarget {
  const store = Store.open(resolveDatabasePath(path), options);
  if (options.revision === undefined) return new OfflineTarget(store, options);
  try {
    return new OfflineTarget(copyAtRevision(store, options.revision), options);
  } finally {
    store.close();
  }
}

/** A database that is gone once it is closed, to try a file in. */
export function openScratch(options: OfflineOptions = {}): OfflineTarget {
  return new OfflineTarget(Store.scratch(options.create), options);
}

/** The daemon that has the database now, if there is one. */
export function ownerOf(path: string): Owner | undefined {
  const file = resolveDatabasePath(path);
  if (!hasContent(file)) return undefined;
  const store = Store.open(file);
  try {
    return store.owner();
  } finally {
    store.close();
  }
}
