import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../engine/base/errors.js';
import type { Host } from '../engine/base/host.js';
import { formatSeconds } from '../engine/base/seconds.js';
import type { Table } from '../engine/base/value.js';
import { describeChannel } from '../engine/channel/conf.js';
import { rereadChannel } from '../engine/channel/conf-reread.js';
import { ChannelServer } from '../engine/channel/server.js';
import { AssertionGuard } from '../engine/config/assertions/guard.js';
import type { Runtime } from '../engine/control/runtime.js';
import { ControlTable } from '../engine/control/table.js';
import { resolverObject } from '../engine/schema/objects/resolver.js';
import { managedKeysStateName } from '../engine/store/managed-keys.js';
import { Store } from '../engine/store/store.js';
import { type ConfigUpdate, changesTo } from '../engine/store/update.js';
import { features } from '../features/index.js';
import { withCommandLog } from './command-log.js';
import { parsePortAcl } from './listeners/port-acl.js';
import { Listening } from './listening.js';
import type { Channels, ServerOptions } from './options.js';
import type { Log } from './process/log-limit.js';
import { RuntimeErrors } from './runtime-errors.js';
import type { DaemonContext, Service } from './service.js';
import { Threads } from './threads/threads.js';

/** How long a stopping daemon waits for the queries in progress. */
const DRAIN_MILLISECONDS = 5000;
const ERROR_POLL_MILLISECONDS = 5000;

export type Ending = { readonly kind: 'stop' | 'restart' } | { readonly kind: 'crash'; readonly error: Error };

/** The server from one start to its stop: its database, threads, services and channels. */
export class Daemon {
  private readonly store: Store;
  private readonly table: ControlTable;
  private readonly host: Host;
  private readonly errors: RuntimeErrors;
  private readonly threads: Threads;
  private readonly listening: Listening;
  private readonly context: DaemonContext;
  private readonly services: Service[] = [];
  private readonly servers: ChannelServer[] = [];
  private errorPoll?: NodeJS.Timeout;

  /** `end` asks the owner to call `close`. */
  constructor(
    options: ServerOptions,
    private readonly channels: Channels,
    log: Log,
    end: (ending: Ending) => void,
  ) {
    this.store = Store.open(options.database, { create: 'defaults' });
    try {
      this.store.claim({ pid: process.pid, channel: describeChannel(channels.control[0]) });
    } catch (error) {
      this.store.close();
      throw error;
    }
    const runtime: Runtime = {
      askQueryEngine: (request) => this.threads.tcp.call('inspect', request),
      askRecursor: (request) => this.threads.recursor.call('inspect', request),
      counters: () => this.threads.counters(),
      errors: () => this.errors.all(),
    };
    this.table = new ControlTable({
      store: this.store,
      host: { now: Date.now, log },
      runtime: async () => runtime,
      live: true,
      lifecycle: {
        stop: () => setImmediate(end, { kind: 'stop' }),
        restart: () => setImmediate(end, { kind: 'restart' }),
        threadGroups: () => this.threadGroups(),
      },
    });
    this.host = this.table.host;
    this.errors = new RuntimeErrors(this.host);
    this.threads = new Threads(options.dnsPort, {
      log,
      emit: (event) => this.table.emit(event),
      saveKeyState: (resolver, state) =>
        this.attempt('saving managed keys', () => this.store.state.set(managedKeysStateName(resolver), state)),
      crashed: (error) => end({ kind: 'crash', error }),
    });
    this.context = {
      host: this.host,
      store: this.store,
      table: this.table,
      runtime,
      rings: this.threads.rings,
      statmon: options.statmon,
      get statmonChannel() {
        return channels.statmon;
      },
      statmonDirectory: options.statmonDirectory,
      setErrors: (source, type, key, messages) =>
        this.errors.set(
          `${source} ${type} ${key}`,
          messages.map((message) => ({ type, key, message })),
        ),
    };
    const [tcpAcl, udpAcl] = [options.tcpAcl, options.udpAcl].map((text) =>
      text === undefined ? text : parsePortAcl(text),
    );
    this.listening = new Listening(this.context, this.threads, { dnsPort: options.dnsPort, tcpAcl, udpAcl });
  }

  /** Resolves when queries and commands are being answered. */
  async start(): Promise<void> {
    await this.table.loadFeatures();
    this.table.provideFields('resolver', async (name) => {
      // A resolver in a hidden layer is not running, and has no state.
      const [state] = await this.context.runtime.askRecursor({ type: 'resolver.state', name }).catch(() => []);
      const { 'cache-memory-in-use': _, ...fields } = state ?? {};
      return fields;
    });
    await this.startServices();
    await this.table.configuration.subscribe((update) => this.apply(update));
    AssertionGuard.of(this.store).servedLists = () => this.threads.lists.snapshot();
    const dispatcher = withCommandLog(this.table, this.host);
    for (const channel of this.channels.control) {
      this.servers.push(await ChannelServer.listen(channel, dispatcher, this.host));
    }
    this.errorPoll = setInterval(
      () => void this.attempt('asking for errors', () => this.pollErrors()),
      ERROR_POLL_MILLISECONDS,
    );
  }

  /** Looks at the machine's addresses, the certificate files and channel.conf now. */
  rescan(): void {
    const { channels, host } = this;
    channels.control = channels.control.map((channel) => rereadChannel(channel, host.log));
    channels.statmon &&= rereadChannel(channels.statmon, host.log);
    for (const [index, server] of this.servers.entries()) server.update(channels.control[index]);
    for (const service of this.services) void this.attempt('reading files again', () => service.rescan?.());
    void this.listening.rescan();
  }

  async close({ kind }: Ending): Promise<void> {
    clearInterval(this.errorPoll);
    if (kind !== 'crash') this.table.emit({ type: `server.${kind}` });
    if (kind !== 'crash')
      await Promise.race([this.threads.drain(), sleep(DRAIN_MILLISECONDS, undefined, { ref: false })]);
    await this.listening.close();
    await Promise.all(this.services.map((service) => this.attempt('stopping a service', () => service.close?.())));
    await Promise.all(this.servers.map((server) => server.close()));
    await this.table.close();
    await this.threads.stop();
    this.store.close();
  }

  private async startServices(): Promise<void> {
    for (const feature of features) {
      const module = await feature.service?.();
      if (module === undefined) continue;
      const service = new module.default(this.context);
      this.services.push(service);
      this.table.addService(service);
      await service.start?.();
    }
  }

  private async apply(update: ConfigUpdate): Promise<void> {
    const resolvers = changesTo(update, resolverObject);
    for (const { key } of resolvers) {
      this.threads.recursor.notify('restoreKeyState', key, this.store.state.get(managedKeysStateName(key)));
    }
    await this.threads.apply(update);
    for (const service of this.services) await this.attempt('applying a change', () => service.apply?.(update));
    await this.listening.apply(update);
    if (resolvers.length > 0) await this.pollErrors();
  }

  private async pollErrors(): Promise<void> {
    this.errors.set('recursor', await this.threads.recursor.call('errors'));
  }

  /** For work whose failure must not stop DNS. */
  private async attempt(what: string, work: () => unknown): Promise<void> {
    try {
      await work();
    } catch (error) {
      this.host.log('error', `${what}: ${messageOf(error)}`);
    }
  }

  private async threadGroups(): Promise<Table> {
    const groups: Table = {};
    for (const [name, { threads, userMilliseconds, systemMilliseconds }] of await this.threads.usage()) {
      groups[name] = {
        threads: String(threads),
        'user-time': formatSeconds(userMilliseconds),
        'system-time': formatSeconds(systemMilliseconds),
      };
    }
    return groups;
  }
}
