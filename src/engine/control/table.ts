import type { FeatureCounter } from '../../features/feature.js';
import { sumCounters } from '../base/counters.js';
import { messageOf, Refusal } from '../base/errors.js';
import type { Counters, Host } from '../base/host.js';
import { requireRole } from '../base/roles.js';
import type { Table, Value } from '../base/value.js';
import { Configuration } from '../config/configuration.js';
import { explainFailure } from '../store/failure.js';
import type { Store } from '../store/store.js';
import { didYouMean, excerpt } from '../text/suggest.js';
import { type Command, type FieldProvider, fieldsOf, type Registry } from './command.js';
import { builtInCommands, loadFeatureCommands } from './commands/index.js';
import { Connection } from './connection.js';
import { checkFields, partition } from './request.js';
import type { Lifecycle, Runtime } from './runtime.js';
import { CommandState } from './state.js';
import type { Dispatcher, Reply, Session } from './target.js';

export interface ControlTableOptions {
  readonly store: Store;
  readonly host: Pick<Host, 'now' | 'log'>;
  runtime(): Promise<Runtime>;
  readonly live?: boolean;
  readonly lifecycle?: Lifecycle;
}

/** Every command there is. The daemon serves it on its channel, and an offline tool calls it directly. */
export class ControlTable implements Dispatcher, Registry {
  readonly configuration: Configuration;
  readonly host: Host;
  readonly live: boolean;
  readonly lifecycle?: Lifecycle;
  readonly state = new CommandState();
  readonly resumers = new Map<string, () => void>();
  private readonly byName = new Map<string, Command>();
  private readonly providers = new Map<string, FieldProvider[]>();
  private readonly connections = new Map<Session, Connection>();
  private readonly services = new Map<unknown, object>();
  private readonly counts: Record<string, number> = {};
  private featuresLoaded?: Promise<void>;
  private readonly listeners = new Set<(event: Table) => void>();

  constructor(private readonly options: ControlTableOptions) {
    const { host, store, live = false } = options;
    this.host = {
      now: () => host.now(),
      log: (level, text) => host.log(level, text),
      emit: (event) => this.emit(event),
    };
    this.live = live;
    this.lifecycle = options.lifecycle;
    this.configuration = new Configuration(store, this.host);
    this.register(builtInCommands());
  }

  /** Adds the commands of the features. An offline tool does so only when a request needs them. */
  loadFeatures(): Promise<void> {
    this.featuresLoaded ??= loadFeatureCommands().then((commands) => this.register(commands));
    return this.featuresLoaded;
  }

  addService(service: object): void {
    this.services.set(service.constructor, service);
  }

  service<T extends object>(type: abstract new (...args: never[]) => T): T {
    const service = this.services.get(type);
    if (service === undefined) throw new Refusal('needs a daemon', 'send this command to a channel');
    return service as T;
  }

  count({ name }: FeatureCounter, amount = 1): void {
    this.counts[name] = (this.counts[name] ?? 0) + amount;
  }

  async counters(): Promise<Counters> {
    const ofThreads = await (await this.options.runtime()).counters();
    return sumCounters([ofThreads, { server: this.counts, resolvers: {} }]);
  }

  private register(commands: Iterable<Command>): void {
    for (const command of commands) this.byName.set(command.name, command);
  }

  commands(): Iterable<Command> {
    return this.byName.values();
  }

  provideFields(type: string, provider: FieldProvider): void {
    this.providers.set(type, [...this.providersOf(type), provider]);
  }

  providersOf(type: string): readonly FieldProvider[] {
    return this.providers.get(type) ?? [];
  }

  async dispatch(request: Table, session: Session): Promise<Reply> {
    if (!this.byName.has(String(request.type))) await this.loadFeatures();
    const command = this.find(request.type);
    requireRole(session, command.access, command.name);
    const checked = command.open
      ? request
      : { type: command.name, ...checkFields(fieldsOf(command), partition(request, ['type']).others) };
    for (const [name, { access }] of Object.entries((!command.open && command.fields) || {})) {
      if (access && checked[name] === 'true') requireRole(session, access, `${command.name} ${name}=true`);
    }
    const { configuration, host } = this;
    try {
      const warnings: string[] = [];
      const reply = await command.run(checked, {
        request: checked,
        session,
        connection: this.connectionOf(session),
        table: this,
        configuration,
        host,
        runtime: () => this.options.runtime(),
        warn: (...more) => void warnings.push(...more),
      });
      return reply.kind === 'response' && warnings.length > 0 ? { ...reply, warnings } : reply;
    } catch (error) {
      throw isSqliteError(error) ? explainFailure(error, configuration.store.path) : error;
    }
  }

  connectionOf(session: Session): Connection {
    const known = this.connections.get(session);
    if (known !== undefined) return known;
    const connection = new Connection(session);
    this.connections.set(session, connection);
    session.onClose(() => {
      this.connections.delete(session);
      connection.state.close();
    });
    return connection;
  }

  emit(event: Table): void {
    for (const [session, connection] of this.connections) {
      if (connection.wants(String(event.type))) session.sendEvent(event);
    }
    for (const listener of this.listeners) {
      try {
        listener(event);
      } catch (error) {
        this.host.log('error', `handling the event ${event.type}: ${messageOf(error)}`);
      }
    }
  }

  onEvent(listener: (event: Table) => void): () => void {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  /** Waits for the change under way. The caller closes the store. */
  async close(): Promise<void> {
    await this.configuration.settled();
    this.state.close();
  }

  lookUp(name: string): Command | undefined {
    return this.byName.get(name);
  }

  find(type: Value | undefined): Command {
    if (typeof type !== 'string') throw new Refusal('unknown command', 'a request names its command in type');
    const command = this.byName.get(type);
    if (command !== undefined) return command;
    throw new Refusal(
      'unknown command',
      `there is no command ${excerpt(type)}${didYouMean(type, [...this.byName.keys()])}`,
    );
  }
}

function isSqliteError(error: unknown): boolean {
  return error instanceof Error && error.name === 'SqliteError';
}
