import { once } from 'node:events';
import { Socket } from 'node:net';
import { Refusal } from '../../engine/base/errors.js';
import { descriptorOf, heldSockets } from '../../engine/net/handed-sockets.js';
import { checked, native, requireNative } from '../../engine/net/native.js';
import type { Store } from '../../engine/store/store.js';
import type { Calls } from '../../engine/thread/calls.js';
import { ownCgroup, serviceManager } from '../process/service-manager.js';
import { importCaches } from '../saved-cache.js';
import { callsOver, peerOf, takeoverAddress } from './link.js';
import { type OldProcess, type TakeoverParty, unservedSockets } from './protocol.js';

const FAILURE = 'cannot take over';

/** The new process's side of a takeover. */
export class Takeover {
  private readonly link = new Socket();
  /** Paused, because Node would drop the file descriptors that it read. */
  private readonly lane = new Socket().pause();

  constructor(private readonly daemon: TakeoverParty) {}

  /** Resolves when this process serves, and the old one has begun to stop. */
  async run(): Promise<void> {
    const { daemon } = this;
    const { context, threads } = daemon;
    const pid = await this.connect(context.store);
    const old = callsOver<OldProcess>(this.link);
    const manager = await old.call('begin', { cgroup: ownCgroup() });
    await daemon.catchUp();
    await threads.whileWarmingUp(() => this.switchFrom(old, pid));
    serviceManager.settings = manager;
    heldSockets.release();
    context.host.log('notice', `took over from process ${pid}`);
  }

  private async switchFrom(old: Calls<OldProcess>, pid: number): Promise<void> {
    const { daemon } = this;
    const { context, threads } = daemon;
    await importCaches(threads.recursors.first, cacheBlocks(old), `the cache of process ${pid}`, context.host.log);

    const { sockets, flushes, cookieSecret } = await old.call('release');
    for (const [index, name] of sockets.entries()) {
      await old.call('sendSocket', index);
      heldSockets.add({ name, fd: checked(requireNative().receiveDescriptor(descriptorOf(this.lane) ?? -1)) });
    }
    // A flush fails if its resolver is new, and then there is nothing to flush.
    await Promise.allSettled(flushes.map((request) => threads.recursors.inspect(request)));
    threads.useRandomCookieSecret(Buffer.from(cookieSecret, 'hex'));
    await daemon.takeControl();
    await this.checkListeners();

    await old.call('commit');
  }

  /** After a failure, call it once the database is free again: the old process then takes it back. */
  close(): void {
    this.link.destroy();
    this.lane.destroy();
  }

  private async connect(store: Store): Promise<number> {
    if (!native) throw new Refusal(FAILURE, 'passing sockets needs the C helper, which was not built here');
    const owner = store.owner();
    if (owner === undefined) throw new Refusal(FAILURE, `no daemon serves ${store.path}`);
    for (const socket of [this.link, this.lane]) {
      await once(socket.connect(takeoverAddress(store, owner.pid)), 'connect').catch(() => {
        throw new Refusal(
          FAILURE,
          `the daemon with pid ${owner.pid} offers no takeover. It is starting or stopping, is of an older release, ` +
            'runs without the C helper, or is in another network namespace',
        );
      });
      socket.on('error', () => socket.destroy());
      const { uid } = peerOf(socket);
      if (uid !== process.geteuid?.()) {
        throw new Refusal(FAILURE, `the daemon with pid ${owner.pid} runs as user ${uid}; give the same --user`);
      }
    }
    return owner.pid;
  }

  /** A listener that fails does not stop a normal start. Here it would end a service that works. */
  private async checkListeners(): Promise<void> {
    const { context, threads } = this.daemon;
    const lost = unservedSockets(heldSockets.all(), await threads.sockets());
    if (lost.length === 0) return;
    const causes = (await context.runtime.errors()).map(({ message }) => `; ${message}`);
    throw new Refusal(FAILURE, `this process would not serve ${lost.join(', ')}${causes.join('')}`);
  }
}

async function* cacheBlocks(old: Calls<OldProcess>): AsyncGenerator<Uint8Array> {
  for (let block = await old.call('cacheBlock', true); block; block = await old.call('cacheBlock', false)) yield block;
}
