import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { codeOf, messageOf, Refusal } from '../base/errors.js';
import type { Host } from '../base/host.js';
import type { Dispatcher } from '../control/target.js';
import { aclAllows, tryParseAddress } from '../dns/address.js';
import { listenOn } from '../net/handed-sockets.js';
import { type Channel, describeChannel, isLoopbackHost } from './conf.js';
import { type ConnectionLimits, ServerConnection } from './server-connection.js';

interface ServerLimits extends ConnectionLimits {
  readonly connections: number;
}

const LIMITS: ServerLimits = {
  connections: 256,
  openingSeconds: 10,
  readingSeconds: 60,
  backlogBytes: 8 * 1024 * 1024,
};

const POLL_MILLISECONDS = 10;

function allows({ acl }: Channel, host: string): boolean {
  const address = tryParseAddress(host.split('%')[0]);
  return acl === undefined || (address !== undefined && aclAllows(acl, address));
}

/** Serves a dispatcher on one channel. A client's error closes only its own connection. */
export class ChannelServer {
  /** Oldest first, each with the promise of its end. */
  private readonly connections = new Map<ServerConnection, Promise<void>>();
  private readonly listener: Server = createServer({ allowHalfOpen: true }, (socket) => this.accept(socket));

  private constructor(
    private channel: Channel,
    private readonly dispatcher: Dispatcher,
    private readonly host: Pick<Host, 'log'>,
    private readonly limits: ServerLimits,
  ) {}

  static async listen(
    channel: Channel,
    dispatcher: Dispatcher,
    host: Pick<Host, 'log'>,
    limits: Partial<ServerLimits> = {},
  ): Promise<ChannelServer> {
    const failure = `cannot listen on channel ${describeChannel(channel)}`;
    if (channel.secret === undefined && !isLoopbackHost(channel.address)) {
      throw new Refusal(failure, 'a channel without a secret may only listen on a loopback address');
    }
    const server = new ChannelServer(channel, dispatcher, host, { ...LIMITS, ...limits });
    try {
      await listenOn(server.listener, { host: channel.address, port: channel.port });
    } catch (error) {
      const taken = codeOf(error) === 'EADDRINUSE';
      throw new Refusal(failure, taken ? 'the port is in use; is another instance running?' : messageOf(error));
    }
    server.listener.on('error', (error) => host.log('error', `channel ${channel.name}: ${error.message}`));
    return server;
  }

  get port(): number {
    return (this.listener.address() as AddressInfo).port;
  }

  /** Takes a new secret, role or acl. Clients that were let in by the old ones must connect again. */
  update(wanted: Channel): void {
    const { name, address, port } = this.channel;
    if (wanted.address !== address || wanted.port !== port) {
      this.host.log('warning', `channel ${name} stays on ${address}#${port} until the next restart`);
    }
    const isOpenToAll = wanted.secret === undefined && !isLoopbackHost(address);
    const channel = { ...wanted, address, port, ...(isOpenToAll && { acl: [] }) };
    if (isDeepStrictEqual(channel, this.channel)) return;
    this.channel = channel;
    for (const connection of this.connections.keys()) connection.close();
  }

  /** Stops listening, and closes each connection once its reply in progress is out. */
  async close(): Promise<void> {
    const socketsClosed = new Promise((resolve) => this.listener.close(resolve));
    for (const connection of this.connections.keys()) connection.close();
    await socketsClosed;
    await Promise.all(this.connections.values());
  }

  /** As `close`, but clients get `milliseconds` to finish, and a command that runs is never cut off. */
  async closeGently(milliseconds: number): Promise<void> {
    this.listener.close();
    const deadline = performance.now() + milliseconds;
    for (const open = new Set(this.connections.keys()); open.size > 0; await sleep(POLL_MILLISECONDS)) {
      for (const connection of open) {
        if (this.connections.has(connection) && (connection.running || performance.now() < deadline)) continue;
        connection.close();
        open.delete(connection);
      }
    }
    await Promise.all(this.connections.values());
  }

  private accept(socket: Socket): void {
    const address = socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, '');
    const origin = `${address}#${socket.remotePort}`;
    const refusal = address === undefined ? 'it has gone away' : this.findRefusal(address);
    if (refusal !== undefined) {
      this.host.log('warning', `channel ${this.channel.name}: refused ${origin}: ${refusal}`);
      socket.destroy();
      return;
    }
    const connection = new ServerConnection(socket, origin, this.channel, this.dispatcher, this.host, this.limits);
    const served = connection.serve().finally(() => this.connections.delete(connection));
    this.connections.set(connection, served);
  }

  private findRefusal(address: string): string | undefined {
    if (!allows(this.channel, address)) return 'its address is not in the acl';
    if (this.connections.size < this.limits.connections || this.evictUnproven()) return undefined;
    return `${this.limits.connections} connections are open`;
  }

  /** Unauthenticated connections must not be able to use up the places and lock the operator out. */
  private evictUnproven(): boolean {
    const oldest = [...this.connections.keys()].find((connection) => !connection.proven);
    if (oldest === undefined) return false;
    oldest.drop('it has run no command, and a new client needs the room');
    return this.connections.delete(oldest);
  }
}
