import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, Refusal } from '../../engine/base/errors.js';
import { descriptorOf, heldSockets } from '../../engine/net/handed-sockets.js';
import { checked, native, requireNative } from '../../engine/net/native.js';
import type { FlushRequest } from '../../engine/resolver/inspect/request.js';
import { resolverObject } from '../../engine/schema/objects/resolver.js';
import { dismissNanny } from '../process/background.js';
import { ownCgroup, serviceManager } from '../process/service-manager.js';
import { callsOver, peerOf, takeoverAddress } from './link.js';
import type { OldProcess, ReleasedState, TakeoverGreeting, TakeoverParty } from './protocol.js';

/** How long the new process may take to warm up, and then to serve once it has the database. */
const WARM_UP_MILLISECONDS = 600_000;
const SWITCH_MILLISECONDS = 120_000;
const RECLAIM_MILLISECONDS = 1000;

interface Attempt {
  readonly pid: number;
  readonly link: Socket;
  readonly flushes: FlushRequest[];
  /** The connection for file descriptors. */
  lane?: Socket;
  deadline?: NodeJS.Timeout;
  releasing?: Promise<void>;
}

/** The old process's side of a takeover. It waits for a new process for as long as the daemon runs. */
export class TakeoverOffer {
  private server?: Server;
  private attempt?: Attempt;
  private recovery?: Promise<void>;
  private isClosed = false;

  /** `replaced` is called when another process serves in place of this one. */
  constructor(
    private readonly daemon: TakeoverParty,
    private readonly replaced: () => void,
  ) {}

  async open(): Promise<void> {
    if (!native) return;
    const { store, host } = this.daemon.context;
    this.server = createServer((socket) => this.accept(socket));
    await once(this.server.listen(takeoverAddress(store, process.pid)), 'listening');
    this.server.on('error', (error) => host.log('warning', `takeover: ${error.message}`));
  }

  /** The copy of the caches may have been made before this flush, so the new process repeats it. */
  noteFlush(request: FlushRequest): void {
    this.attempt?.flushes.push(request);
  }

  /** A takeover that is not committed yet fails. */
  async close(): Promise<void> {
    this.isClosed = true;
    this.server?.close();
    this.attempt?.link.destroy();
    await Promise.allSettled([this.attempt?.releasing, this.recovery]);
  }

  private accept(socket: Socket): void {
    const { pid, uid } = peerOf(socket);
    socket.on('error', () => socket.destroy());
    if (uid !== process.geteuid?.()) socket.destroy();
    else if (this.attempt === undefined) this.serve({ pid, link: socket, flushes: [] });
    else if (this.attempt.pid === pid && this.attempt.lane === undefined) this.attempt.lane = socket;
    else {
      const begin = (): never => {
        throw new Refusal('cannot take over', 'another takeover is under way');
      };
      callsOver(socket.unref()).serve({ begin });
    }
  }

  private serve(attempt: Attempt): void {
    const { threads, context } = this.daemon;
    let isCommitted = false;
    this.attempt = attempt;
    this.setDeadline(attempt, WARM_UP_MILLISECONDS);
    callsOver(attempt.link).serve<OldProcess>({
      begin: (greeting) => {
        this.check(greeting);
        context.host.log('notice', `process ${attempt.pid} prepares to take over`);
        return serviceManager.settings;
      },
      cacheBlock: (isFirst) => threads.recursors.first.call('exportCacheBlock', isFirst),
      release: () => this.release(attempt),
      sendSocket(index) {
        const lane = attempt.lane && descriptorOf(attempt.lane);
        checked(requireNative().sendDescriptor(lane ?? -1, heldSockets.all()[index].fd));
      },
      commit: () => {
        isCommitted = true;
        clearTimeout(attempt.deadline);
        serviceManager.passTo(attempt.pid);
        dismissNanny();
        context.host.log('notice', `process ${attempt.pid} has taken over; finishing the queries in hand`);
        // The reply must be written before the connection is closed.
        setImmediate(() => this.replaced());
      },
    });
    attempt.link.once('close', () => {
      clearTimeout(attempt.deadline);
      attempt.lane?.destroy();
      if (!isCommitted && !this.isClosed) this.recovery = this.recover(attempt);
    });
  }

  private check({ cgroup }: TakeoverGreeting): void {
    if (serviceManager.settings !== undefined && cgroup !== ownCgroup()) {
      throw new Refusal('cannot take over', 'the daemon runs under systemd; use systemctl reload');
    }
    this.checkCheckpoints();
    for (const { key, fields } of this.daemon.context.table.configuration.activeOfType(resolverObject.name)) {
      const config = resolverObject.decode(fields);
      if (!config['query-source-pool']?.port && !config['query-source-pool-v6']?.port) continue;
      throw new Refusal(
        'cannot take over',
        `resolver ${key} has a query-source-pool with fixed ports, which two processes cannot share; stop and start`,
      );
    }
  }

  /** The new process would change the database file while a backup copies it. */
  private checkCheckpoints(): void {
    if (this.daemon.context.store.loan()?.checkpoints !== false) return;
    throw new Refusal('cannot take over', 'checkpoints are blocked for a backup; server.unblock-checkpoints ends that');
  }

  private async release(attempt: Attempt): Promise<ReleasedState> {
    this.checkCheckpoints();
    this.setDeadline(attempt, SWITCH_MILLISECONDS);
    attempt.releasing ??= this.daemon.giveUpControl();
    await attempt.releasing;
    return {
      sockets: heldSockets.all().map(({ name }) => name),
      flushes: attempt.flushes,
      cookieSecret: Buffer.from(this.daemon.threads.randomCookieSecret).toString('hex'),
    };
  }

  private setDeadline(attempt: Attempt, milliseconds: number): void {
    clearTimeout(attempt.deadline);
    attempt.deadline = setTimeout(() => {
      this.daemon.context.host.log('warning', `process ${attempt.pid} is too slow to take over`);
      attempt.link.destroy();
    }, milliseconds).unref();
  }

  /** The failed process may hold the database for a while yet. DNS is answered throughout. */
  private async recover({ pid, releasing }: Attempt): Promise<void> {
    const { host } = this.daemon.context;
    await releasing?.catch(() => {});
    for (let reported = ''; releasing !== undefined && !this.isClosed; await sleep(RECLAIM_MILLISECONDS)) {
      try {
        await this.daemon.takeControl();
        heldSockets.release();
        break;
      } catch (error) {
        if (messageOf(error) !== reported) host.log('error', `cannot take commands again yet: ${messageOf(error)}`);
        reported = messageOf(error);
        await this.daemon.giveUpControl().catch(() => {});
      }
    }
    this.attempt = undefined;
    if (!this.isClosed) host.log('warning', `process ${pid} did not take over; this one serves on`);
  }
}
