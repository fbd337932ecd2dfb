import type { Role } from '../base/roles.js';
import type { Table } from '../base/value.js';

/**
 * Somewhere to send commands: a daemon's channel, or a database opened in this process. A request and a response each
 * name the command in `type`. A response with `err` is thrown as a `Refusal`.
 */
export interface Target {
  /** The response, or the first one of a sequence. */
  call(request: Table): Promise<Table>;
  /** Every response: the one of a plain command, or the items of a sequence. Leaving early abandons the rest. */
  stream(request: Table): AsyncIterable<Table>;
  /** Receives the events that this connection subscribes to. */
  onEvent(listener: (event: Table) => void): void;
  close(): Promise<void>;
}

/** The server's side of one client, which may keep state between its requests. */
export interface Session {
  /** Who to name in history and logs when a request does not say. */
  readonly origin: string;
  /** What the client may do. Absent means everything. */
  readonly role?: Role;
  /** The channel or token by which it came in. Unlike its user name, the client cannot choose this. */
  readonly channelName?: string;
  /** Seconds without a request before the connection is closed; 0 means never. Absent where nothing can close. */
  idleTimeout?: number;
  /** Sends an event to this client alone. */
  sendEvent(event: Table): void;
  /** Runs when the client goes away, however it does. */
  onClose(cleanUp: () => void): void;
}

/** Responses and items have no `type` yet. The channel or the offline target adds it. */
export type Reply =
  | { readonly kind: 'response'; readonly fields: Table; readonly warnings?: readonly string[] }
  | { readonly kind: 'sequence'; readonly items: Iterable<Table> | AsyncIterable<Table> };

/** What a channel serves. A failure is a rejected promise, usually with a `Refusal`. */
export interface Dispatcher {
  dispatch(request: Table, session: Session): Promise<Reply>;
}
