import { Refusal } from '../../engine/base/errors.js';
import type { Table } from '../../engine/base/value.js';
import { type Command, respond, sequence } from '../../engine/control/command.js';
import type { ControlTable } from '../../engine/control/table.js';
import type { Dispatcher, Reply, Session } from '../../engine/control/target.js';
import { didYouMean, excerpt } from '../../engine/text/suggest.js';

/** What any channel offers. None of it reads or changes the configuration. */
const GENERAL_COMMAND =
  /^(?:version|uuid|(?:process|instance)-information|commands|events|request-events|connection\.[a-z-]+)$/;

function isOwnEvent(name: unknown): boolean {
  return /^(?:auth-)?querythreshold\./.test(String(name));
}

/** The part of the control table that the statmon channel serves: its secret opens nothing else. */
export class StatmonChannel implements Dispatcher {
  private readonly names: ReadonlySet<string>;
  private readonly sessions = new WeakMap<Session, Session>();

  constructor(
    private readonly table: ControlTable,
    own: readonly Command[],
  ) {
    this.names = new Set(own.map(({ name }) => name));
  }

  async dispatch(request: Table, session: Session): Promise<Reply> {
    const type = String(request.type);
    if (!this.offers(type)) throw new Refusal('unknown command', excerpt(type) + didYouMean(type, [...this.names]));
    const reply = await this.table.dispatch(request, this.narrow(session));
    if (reply.kind === 'sequence') return type === 'commands' ? sequence(this.offered(reply.items)) : reply;
    const { events } = reply.fields;
    return Array.isArray(events) ? respond({ ...reply.fields, events: events.filter(isOwnEvent) }) : reply;
  }

  private offers(name: string): boolean {
    return this.names.has(name) || GENERAL_COMMAND.test(name);
  }

  private async *offered(commands: Iterable<Table> | AsyncIterable<Table>): AsyncGenerator<Table> {
    for await (const command of commands) if (this.offers(String(command.name))) yield command;
  }

  /** The same client, to whom only statmon's events get through. */
  private narrow(session: Session): Session {
    const narrowed: Session = this.sessions.get(session) ?? {
      origin: session.origin,
      get idleTimeout() {
        return session.idleTimeout;
      },
      set idleTimeout(seconds) {
        session.idleTimeout = seconds;
      },
      sendEvent(event) {
        if (isOwnEvent(event.type)) session.sendEvent(event);
      },
      onClose: (cleanUp) => session.onClose(cleanUp),
    };
    this.sessions.set(session, narrowed);
    return narrowed;
  }
}
