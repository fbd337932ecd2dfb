import { firstCharacters } from '../base/cut.js';
import type { Host } from '../base/host.js';
import { isTable, type Table } from '../base/value.js';
import type { Configuration } from '../config/configuration.js';
import { type Fields, field, tableOf } from '../schema/fields.js';
import { string } from '../schema/scalars.js';
import type { Note } from '../store/history.js';
import type { Connection } from './connection.js';
import type { Runtime } from './runtime.js';
import type { Reply, Session } from './target.js';

/** Gives read-only fields of an object, for `get` and `mget`. */
export type FieldProvider = (key: string, fields: Table) => Table | Promise<Table>;

/** The control table, as its commands see it. */
export interface Registry {
  /** Whether a daemon is behind it, rather than an offline tool. */
  readonly live: boolean;
  /** For each layer that the daemon is following, what makes it clear any fault and look at its source now. */
  readonly resumers: Map<string, () => void>;
  commands(): Iterable<Command>;
  /** Throws a refusal that suggests the nearest name. */
  find(name: string): Command;
  providersOf(type: string): readonly FieldProvider[];
  connectionOf(session: Session): Connection;
  emit(event: Table): void;
  /** Sees every event. Returns what ends that. */
  onEvent(listener: (event: Table) => void): () => void;
}

export interface CommandContext {
  readonly session: Session;
  readonly table: Registry;
  readonly configuration: Configuration;
  readonly host: Host;
  runtime(): Promise<Runtime>;
}

export interface Command {
  readonly name: string;
  readonly help: string;
  readonly fields?: Fields;
  /** The command checks its request itself; `fields` then only serves help and completion. */
  readonly open?: boolean;
  /** The command makes a revision, so it also takes `history`. */
  readonly writes?: boolean;
  /** Unless the command is `open`, the request has been checked against `fields` and is canonical. */
  run(request: Table, context: CommandContext): Reply | Promise<Reply>;
}

export const historyField = field(
  tableOf({
    user: field(string, 'Who makes the change.'),
    command: field(string, 'The command line that makes it.'),
    message: field(string, 'Why it is made.'),
  }),
  'What history records about the change.',
);

export type CommandDescription = Pick<Command, 'name' | 'help' | 'fields' | 'writes'>;

export function fieldsOf(command: CommandDescription): Fields {
  return command.writes ? { ...command.fields, history: historyField } : (command.fields ?? {});
}

export function respond(fields: Table = {}): Reply {
  return { kind: 'response', fields };
}

export function sequence(items: Iterable<Table> | AsyncIterable<Table>): Reply {
  return { kind: 'sequence', items };
}

const MAX_NOTE_LENGTH = 4096;

/** What the request says of itself, else what its connection does. Field values stay out: they may be secrets. */
export function noteOf(request: Table, { table, session }: CommandContext): Note {
  const given = { ...table.connectionOf(session).history, ...(isTable(request.history) ? request.history : {}) };
  const text = (name: string, fallback: string): string =>
    firstCharacters(String(given[name] ?? fallback), MAX_NOTE_LENGTH);
  return {
    user: text('user', session.origin),
    command: text('command', String(request.type)),
    message: text('message', ''),
  };
}
