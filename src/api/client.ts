import type { Table } from '../engine/base/value.js';
import { connect as connectToChannel } from '../engine/channel/client.js';
import { DEFAULT_CHANNEL } from '../engine/channel/conf.js';
import {
  applyTransaction,
  dumpObjects,
  type Outcome,
  type Step,
  type TransactionOptions,
} from '../engine/client/client.js';
import { openForCommands } from '../engine/client/database.js';
import type { Target } from '../engine/control/target.js';
import { loadLocalRuntime } from '../engine/load-local-runtime.js';
import { type InputTable, toTable } from './request.js';

/** A daemon or a database. Both take the same commands, and reject with a `Refusal`. */
export interface Client {
  /** The response, or the first one of a sequence. */
  call(request: InputTable): Promise<Table>;
  /** Every response of a command such as `view.mget`. Leaving the loop early abandons the rest. */
  stream(request: InputTable): AsyncIterable<Table>;
  /** Objects as `dumpconf --all` gives them, all from one moment. `fields` are those of `database.dump`. */
  dump(fields?: InputTable): AsyncIterable<Table>;
  /**
   * Adds each object, or replaces the one with the same key, as `loadconf --all` does: in one revision, or not at all.
   */
  load(objects: Iterable<InputTable> | AsyncIterable<InputTable>, options?: TransactionOptions): Promise<Outcome>;
  /** Receives the events that `connection.update` or `connection.subscribe-all` asks for. */
  onEvent(listener: (event: Table) => void): void;
  close(): Promise<void>;
}

export interface ConnectOptions {
  /** Seconds to wait for any one reply; no limit by default. */
  readonly timeout?: number;
  /** Gets each warning about a change that was made but may be a mistake. */
  readonly onWarning?: (warning: string) => void;
}

export interface OpenOptions extends Pick<ConnectOptions, 'onWarning'> {
  /** If there is no database, start from the one that `serve` would create. The file appears with the first change. */
  readonly create?: boolean;
}

async function* asSteps(objects: Iterable<InputTable> | AsyncIterable<InputTable>): AsyncGenerator<Step> {
  for await (const object of objects) yield { put: toTable(object) };
}

function clientOf(target: Target): Client {
  // A connection can have only one open transaction, so loads run one after another.
  let lastLoad: Promise<unknown> = Promise.resolve();
  return {
    call: async (request) => target.call(toTable(request)),
    stream: (request) => target.stream(toTable(request)),
    dump: (fields = {}) => dumpObjects(target, toTable(fields)),
    load(objects, options = {}) {
      const outcome = lastLoad.then(() => applyTransaction(target, options, asSteps(objects)));
      lastLoad = outcome.catch(() => undefined);
      return outcome;
    },
    onEvent: (listener) => target.onEvent(listener),
    close: () => target.close(),
  };
}

/** Connects to a daemon. `channel` is a name in channel.conf, or `address#port#secret`. */
export async function connect(
  channel: string = DEFAULT_CHANNEL,
  { timeout, onWarning }: ConnectOptions = {},
): Promise<Client> {
  return clientOf(await connectToChannel(channel, { timeout, onWarning }));
}

/** Runs the engine on a database in this process. If a daemon has the database open, commands go to that daemon. */
export async function openDatabase(path: string, { create, onWarning }: OpenOptions = {}): Promise<Client> {
  return clientOf(
    await openForCommands(path, {
      write: true,
      create: create ? 'defaults' : undefined,
      runtime: loadLocalRuntime,
      onWarning,
    }),
  );
}
