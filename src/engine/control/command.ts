import type { FeatureCounter } from '../../features/feature.js';
import { firstCharacters } from '../base/cut.js';
import type { Counters, Host } from '../base/host.js';
import type { Role } from '../base/roles.js';
import { isTable, type Table } from '../base/value.js';
import type { Configuration } from '../config/configuration.js';
import { type DecodedFields, FieldSet, type Fields, field, tableOf } from '../schema/fields.js';
import { string } from '../schema/scalars.js';
import type { Note } from '../store/history.js';
import type { Connection } from './connection.js';
import type { ResultType } from './result.js';
import type { Lifecycle, Runtime } from './runtime.js';
import type { CommandState } from './state.js';
import type { Reply, Session } from './target.js';

/** Gives read-only fields of an object, for `get` and `mget`. */
export type FieldProvider = (key: string, fields: Table) => Table | Promise<Table>;

/** The control table, as its commands see it. */
export interface Registry {
  /** True in a daemon, false in an offline tool. */
  readonly live: boolean;
  /** Absent in an offline tool. */
  readonly lifecycle?: Lifecycle;
  /** What commands keep for as long as the server runs. */
  readonly state: CommandState;
  /** For each layer that the daemon follows, a function that clears its fault and asks its source at once. */
  readonly resumers: Map<string, () => void>;
  /** After this, `commands` and `find` know the commands of the features too. */
  loadFeatures(): Promise<void>;
  commands(): Iterable<Command>;
  /** Throws a refusal that suggests the nearest name. */
  find(name: string): Command;
  providersOf(type: string): readonly FieldProvider[];
  /** The running service of a feature. An offline tool has none, and refuses with `needs a daemon`. */
  service<T extends object>(type: abstract new (...args: never[]) => T): T;
  count(counter: FeatureCounter, amount?: number): void;
  /** The counts of all threads, and those of the features among the server's. */
  counters(): Promise<Counters>;
  emit(event: Table): void;
  /** The listener gets every event. Call the returned function to remove it. */
  onEvent(listener: (event: Table) => void): () => void;
}

export interface CommandContext {
  /** The request in canonical form, with `type`: for storing it, or for passing it to another thread. */
  readonly request: Table;
  readonly session: Session;
  /** The client's settings, and in `state` what commands keep until it disconnects. */
  readonly connection: Connection;
  readonly table: Registry;
  readonly configuration: Configuration;
  readonly host: Host;
  runtime(): Promise<Runtime>;
  /** Tells the user of something that was accepted but may be a mistake. Every tool prints it on standard error. */
  warn(...warnings: readonly string[]): void;
}

interface CommandFacts<Declared extends Fields> {
  readonly name: string;
  readonly help: string;
  /** The lowest role that may use it. A command that touches the server's files is for `admin`. */
  readonly access: Role;
  /** The arguments. */
  readonly fields?: Declared;
  /** It makes a revision, so it also takes `history`. See `noteOf`. */
  readonly writes?: boolean;
  /** It needs more than `read` but stores nothing, as when it only prepares a change. */
  readonly storesNothing?: boolean;
  /** It reads only the database, so `tell -c` answers from the file even while a daemon has that open. */
  readonly readsFile?: boolean;
  /** It concerns only the process or the connection, so the statmon channel serves it too. */
  readonly everyChannel?: boolean;
  /** It can change which events the connection receives. */
  readonly subscribes?: boolean;
  /** Arguments that the command log leaves out: bulk data, and unchecked values that may hold secrets. */
  readonly unlogged?: readonly string[];
}

export interface CommandDeclaration<Declared extends Fields, Result, Context = CommandContext>
  extends CommandFacts<Declared> {
  readonly result: ResultType<Result>;
  run(args: DecodedFields<Declared>, context: Context): NoInfer<Result> | Promise<NoInfer<Result>>;
}

/** A command of any type, as a table of commands holds it. `defineCommand` makes one. */
export interface Command<Context = CommandContext> extends CommandFacts<Fields> {
  readonly result: Pick<ResultType<never>, 'kind' | 'help'>;
  /** The command checks its request itself, and `fields` serves only help, completion and the log. */
  readonly open?: boolean;
  /** Unless the command is `open`, the request has been checked against `fields` and is canonical. */
  run(request: Table, context: Context): Reply | Promise<Reply>;
}

/** Declares a command. `run` gets the arguments checked and decoded, and returns what `result` describes. */
export function defineCommand<Declared extends Fields, Result, Context = CommandContext>(
  declaration: CommandDeclaration<Declared, Result, Context>,
): Command<Context> {
  const fieldSet = new FieldSet(declaration.fields ?? ({} as Declared));
  return {
    ...declaration,
    run: async (request, context) =>
      declaration.result.encode(await declaration.run(fieldSet.decode(request), context)),
  };
}

export interface OpenCommandDeclaration<Result> extends Omit<CommandFacts<Fields>, 'fields'> {
  /** A function, because there are hundreds of these commands and few are ever used. */
  fields(): Fields;
  readonly result: ResultType<Result>;
  run(given: Table, context: CommandContext): NoInfer<Result> | Promise<NoInfer<Result>>;
}

/** Declares a command that takes the fields of an object, or edits such as `+=`. `run` gets them unchecked. */
export function defineOpenCommand<Result>(declaration: OpenCommandDeclaration<Result>): Command {
  let fields: Fields | undefined;
  return {
    ...declaration,
    open: true,
    get fields(): Fields {
      fields ??= declaration.fields();
      return fields;
    },
    run: async ({ type: _, ...given }, context) => declaration.result.encode(await declaration.run(given, context)),
  };
}

export const historyField = field(
  tableOf({
    user: field(string, 'Who makes the change.'),
    command: field(string, 'The command line that makes it.'),
    message: field(string, 'Why it is made.'),
  }),
  'What history records about the change.',
);

export function fieldsOf(command: Pick<Command, 'fields' | 'writes'>): Fields {
  return command.writes ? { ...command.fields, history: historyField } : (command.fields ?? {});
}

const MAX_NOTE_LENGTH = 4096;

/**
 * What history records about a change: the request's `history`, else the connection's, else the client's address and
 * `request.type`. The other arguments are left out, because they may be secrets.
 */
export function noteOf(request: Table, { connection, session }: CommandContext): Note {
  const given = { ...connection.history, ...(isTable(request.history) ? request.history : {}) };
  const text = (name: string, fallback: string): string =>
    firstCharacters(String(given[name] ?? fallback), MAX_NOTE_LENGTH);
  return {
    user: text('user', session.origin),
    command: text('command', String(request.type)),
    message: text('message', ''),
    channel: session.channelName,
    role: session.role,
  };
}
