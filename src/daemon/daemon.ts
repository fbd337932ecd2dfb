import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../engine/base/errors.js';
import type { Host } from '../engine/base/host.js';
import { describeChannel } from '../engine/channel/conf.js';
import { rereadChannel } from '../engine/channel/conf-reread.js';
import { ChannelServer } from '../engine/channel/server.js';
import { AssertionGuard } from '../engine/config/assertions/guard.js';
import { completeUpdate } from '../engine/config/effects.js';
import type { Runtime } from '../engine/control/runtime.js';
import { ControlTable } from '../engine/control/table.js';
import { duplicateDescriptor, heldSockets, stopAccepting } from '../engine/net/handed-sockets.js';
import { resolverObject } from '../engine/schema/objects/resolver.js';
import { type ServerConfig, serverObject } from '../engine/schema/objects/server.js';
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
import { loadSavedCache, removeSavedCache, saveCache } from './saved-cache.js';
import type { DaemonContext, Service } from './service.js';
import { type ServedObjects, servedObjects, updateSince } from './takeover/catch-up.js';
import type { Takeover } from './takeover/new-process.js';
import { TakeoverOffer } from './takeover/old-process.js';
import type { TakeoverParty } from './takeover/protocol.js';
import { recursionThreadsFor } from './threads/recursors.js';
import { Threads } from './threads/threads.js';
import { describeUsage } from './threads/usage.js';

/** How long a stopping daemon waits for the queries in progress. */
const DRAIN_MILLISECONDS = 5000;
/** After a takeover nobody waits for this process, so it allows for the slowest lookups. */
const RETIRE_MILLISECONDS = 25_000;
/** In a takeover, the time that clients of the channels and of HTTP services get to finish. */
const CLIENT_GRACE_MILLISECONDS = 2000;
const ERROR_POLL_MILLISECONDS = 5000;

export type Ending =
  | { readonly kind: 'stop' | 'restart' }
  /** Another process serves the same sockets. */
  | { readonly kind: 'replaced' }
  | { readonly kind: 'crash'; readonly error: Error };

function atMost(milliseconds: number, work: Promise<void>): Promise<void> {
  return Promise.race([work, sleep(milliseconds, undefined, { ref: false })]);
}

/** The server from one start to its stop: its database, threads, services and channels. */
export class Daemon implements TakeoverParty {
  private readonly store: Store;
  private readonly table: ControlTable;
  private readonly host: Host;
  private readonly errors: RuntimeErrors;
  readonly threads: Threads;
  private readonly listening: Listening;
  readonly context: DaemonContext;
  private readonly services: Service[] = [];
  private readonly servers: ChannelServer[] = [];
  private readonly offer: TakeoverOffer;
  private errorPoll?: NodeJS.Timeout;
  /** Set while another process may own the database. Only the threads get changes then. */
  private served?: ServedObjects;
  private hasConfiguration = false;
  private savesCache = false;

  /** `end` asks the owner to call `close`. */
  constructor(
    private readonly options: ServerOptions,
    private readonly channels: Channels,
    log: Log,
    end: (ending: Ending) => void,
  ) {
    this.store = Store.open(options.database, options.takeover ? {} : { create: 'defaults' });
    try {
      if (!options.takeover) this.claim();
    } catch (error) {
      this.store.close();
      throw error;
    }
    const runtime: Runtime = {
      askQueryEngine: (request) => this.threads.tcp.call('inspect', request),
      askRecursor: (request) => {
        if (request.type === 'resolver.flush') this.offer.noteFlush(request);
        return this.threads.recursors.inspect(request);
      },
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
        threadGroups: async () => describeUsage(await this.threads.usage()),
      },
    });
    this.host = this.table.host;
    this.errors = new RuntimeErrors(this.host);
    const server = serverObject.decode(this.table.configuration.active(serverObject.name, '') ?? {});
    this.threads = new Threads(options.dnsPort, recursionThreadsFor(server['recursion-threads']), {
      log,
      emit: (event) => this.table.emit(event),
      saveKeyState: (resolver, state) => {
        if (this.served !== undefined) return;
        void this.attempt('saving managed keys', async () => {
          await this.store.unlocked();
          this.store.state.set(managedKeysStateName(resolver), state);
        });
        // A key set that fails to validate may be fetched again before the next regular poll.
        void this.attempt('asking for errors', () => this.pollErrors());
      },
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
    this.offer = new TakeoverOffer(this, () => end({ kind: 'replaced' }));
  }

  /** Resolves when queries and commands are being answered. */
  async start(takeover?: Takeover): Promise<void> {
    await this.table.loadFeatures();
    this.table.provideFields('resolver', async (name) => {
      // A resolver in a hidden layer is not running, and has no state.
      const [state] = await this.context.runtime.askRecursor({ type: 'resolver.state', name }).catch(() => []);
      const { 'cache-memory-in-use': _, ...fields } = state ?? {};
      return fields;
    });
    AssertionGuard.of(this.store).servedLists = () => this.threads.lists.snapshot();
    if (takeover !== undefined) await takeover.run();
    else {
      await this.startServices();
      await this.table.configuration.subscribe((update) => this.apply(update));
      await this.openChannels();
      await this.attempt('removing the saved cache', () => removeSavedCache(this.store.path));
    }
    await this.attempt('offering a takeover', () => this.offer.open());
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
    if (kind !== 'replaced') this.store.stopWaiting();
    await this.offer.close();
    if (kind === 'replaced') {
      await this.attempt('giving up the database', () => this.giveUpControl());
      await this.attempt('finishing queries', () => atMost(RETIRE_MILLISECONDS, this.threads.retire()));
    } else if (kind !== 'crash') {
      this.table.emit({ type: `server.${kind}` });
      await atMost(DRAIN_MILLISECONDS, this.threads.drain());
    }
    heldSockets.release();
    await this.listening.close();
    await this.stopServices();
    await Promise.all(this.servers.map((server) => server.close()));
    await this.table.close();
    if (kind === 'stop' && this.savesCache) {
      await this.attempt('saving the cache', () =>
        saveCache(this.store.path, this.threads.recursors.first, this.host.log),
      );
    }
    await this.threads.stop();
    this.store.close();
  }

  async catchUp(): Promise<void> {
    const { configuration } = this.table;
    if (!this.hasConfiguration) {
      await configuration.subscribe((update) => {
        if (!this.hasConfiguration) this.served = { revision: update.revision, objects: update.objects };
        return this.apply(update);
      });
    }
    await configuration.commit(() => {
      const { served } = this;
      const difference = served && this.store.read((contents) => updateSince(contents, served));
      this.served = difference?.served ?? served;
      return { result: undefined, update: difference?.update, events: [] };
    });
  }

  async takeControl(): Promise<void> {
    this.claim();
    await this.catchUp();
    await this.startServices();
    await this.table.configuration.commit(async () => {
      this.served = undefined;
      // The other process may have seen keys change since this one read them.
      for (const { key } of this.table.configuration.activeOfType(resolverObject.name)) {
        const state = this.store.state.get(managedKeysStateName(key));
        if (state !== undefined) this.threads.recursors.notify('hear', { kind: 'keys', resolver: key, state });
      }
      await this.applyToServices(
        this.store.read((contents) => completeUpdate(contents, this.threads.lists.snapshot())),
      );
      return { result: undefined, events: [] };
    });
    await this.openChannels();
  }

  async giveUpControl(): Promise<void> {
    const isHolding = heldSockets.all().length > 0;
    if (!isHolding) heldSockets.addListening();
    await Promise.all([
      atMost(CLIENT_GRACE_MILLISECONDS, stopAccepting()),
      ...this.servers.splice(0).map((server) => server.closeGently(CLIENT_GRACE_MILLISECONDS)),
    ]);
    await this.stopServices();
    await this.table.configuration.settled();
    await this.listening.pause();
    this.served ??= this.store.read(servedObjects);
    for (const { name, fd } of isHolding ? [] : await this.threads.sockets()) {
      heldSockets.add({ name, fd: duplicateDescriptor(fd) });
    }
    this.store.release();
  }

  private claim(): void {
    this.store.claim({ pid: process.pid, channel: describeChannel(this.channels.control[0]) });
  }

  private async openChannels(): Promise<void> {
    const dispatcher = withCommandLog(this.table, this.host);
    for (const channel of this.channels.control) {
      this.servers.push(await ChannelServer.listen(channel, dispatcher, this.host));
    }
  }

  private async stopServices(): Promise<void> {
    const stopping = this.services.splice(0);
    await Promise.all(stopping.map((service) => this.attempt('stopping a service', () => service.close?.())));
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
      this.threads.recursors.notify('restoreKeyState', key, this.store.state.get(managedKeysStateName(key)));
    }
    await this.threads.apply(update);
    if (!this.hasConfiguration) this.store.dropCachedPages();
    const [server] = changesTo(update, serverObject);
    if (server !== undefined) this.applyServer(serverObject.decode(server.fields ?? {}));
    if (!this.hasConfiguration && this.savesCache && !this.options.takeover) {
      await loadSavedCache(this.store.path, this.threads.recursors.first, this.host.log);
    }
    this.hasConfiguration = true;
    if (this.served === undefined) await this.applyToServices(update);
  }

  private applyServer(server: ServerConfig): void {
    this.savesCache = server['save-cache'];
    const [wanted, running] = [recursionThreadsFor(server['recursion-threads']), this.threads.recursors.threads.length];
    const message = `recursion-threads asks for ${wanted}, but ${running} will run until serve --takeover or a restart`;
    this.context.setErrors('threads', 'server', '', wanted === running ? [] : [message]);
  }

  private async applyToServices(update: ConfigUpdate): Promise<void> {
    for (const service of this.services) await this.attempt('applying a change', () => service.apply?.(update));
    await this.listening.apply(update);
    if (changesTo(update, resolverObject).length > 0) await this.pollErrors();
  }

  private async pollErrors(): Promise<void> {
    this.errors.set('recursor', await this.threads.recursors.errors());
  }

  /** For work whose failure must not stop DNS. */
  private async attempt(what: string, work: () => unknown): Promise<void> {
    try {
      await work();
    } catch (error) {
      this.host.log('error', `${what}: ${messageOf(error)}`);
    }
  }
}
