import { isTable, type Table } from '../base/value.js';
import { seconds } from '../schema/scalars.js';
import { CommandState } from './state.js';
import type { Session } from './target.js';

export const DEFAULT_IDLE_TIMEOUT = '300';

/** One client's settings, which last as long as it stays connected. */
export class Connection {
  readonly state = new CommandState();
  /** A channel that serves only some events replaces this. */
  mayReceive: (event: string) => boolean = () => true;
  private settings: Table = {};
  private events: ReadonlySet<unknown> = new Set();

  constructor(private readonly session: Session) {}

  get fields(): Table {
    return this.settings;
  }

  get history(): Table {
    return isTable(this.settings.history) ? this.settings.history : {};
  }

  /** `fields` are canonical. */
  configure(fields: Table): void {
    this.settings = fields;
    this.events = new Set(Array.isArray(fields.events) ? fields.events : []);
    this.session.idleTimeout =
      this.events.size > 0 ? 0 : seconds.decode(fields['idle-timeout'] ?? DEFAULT_IDLE_TIMEOUT);
  }

  wants(event: string): boolean {
    return this.events.has(event) && this.mayReceive(event);
  }
}
