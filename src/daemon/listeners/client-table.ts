import type { Socket } from 'node:net';
import { isIpv4 } from '../../engine/dns/address.js';
import { isLinkLocal } from '../../engine/net/interfaces.js';
import { socketAddress } from '../../engine/net/udp.js';
import type { Peer, Protocol } from '../../engine/query/transport.js';

/** The search for an idle connection looks at no more than this many, so that it takes constant time. */
const SEARCH_LENGTH = 128;

/** A TLS socket and the TCP socket under it give the same text. */
function endsOf(socket: Socket): string {
  return `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress} ${socket.localPort}`;
}

function networkKeyOf(address: Uint8Array): string {
  return String.fromCharCode(...(isIpv4(address) || isLinkLocal(address) ? address : address.subarray(0, 8)));
}

/** One client's TCP, DoT or DoH connection. */
export class ClientConnection implements Peer {
  readonly clientAddress: Uint8Array;
  clientPort: number;
  readonly clientScope = 0;
  readonly localAddress: Uint8Array;
  localPort: number;
  readonly ends: string;
  /** Set when a balancer's PROXY header is still to come, after the TLS handshake. */
  readHeader?: (socket: Socket, then: () => void) => void;
  /** Whom the connection counts against: an IPv4 address, or an IPv6 /64, since one host can use all of that. */
  network: string;
  /** How many of its requests wait for recursion. */
  waiting = 0;
  /** How many requests it has sent. */
  requests = 0;
  /** Asks the client to go on with a new connection, where the protocol can do so. */
  askToLeave?: () => void;

  constructor(
    readonly socket: Socket,
    readonly protocol: Protocol,
  ) {
    const address = socketAddress(socket.remoteAddress);
    this.clientAddress = Uint8Array.from(address);
    this.clientPort = socket.remotePort ?? 0;
    this.localAddress = Uint8Array.from(socketAddress(socket.localAddress));
    this.localPort = socket.localPort ?? 0;
    this.ends = endsOf(socket);
    this.network = networkKeyOf(address);
  }
}

/** The connections of one network. The one that was used longest ago comes first. */
type Group = Set<ClientConnection>;

/** The open client connections, grouped so that a full server can share its places fairly. */
export class ClientTable {
  private readonly byEnds = new Map<string, ClientConnection>();
  private readonly groups = new Map<string, Group>();
  /** At index N, the groups of N connections, the one used longest ago first. The last index is never empty. */
  private readonly groupsBySize: Set<Group>[] = [];
  size = 0;

  find(socket: Socket): ClientConnection | undefined {
    return this.byEnds.get(endsOf(socket));
  }

  add(connection: ClientConnection): void {
    const group = this.groups.get(connection.network) ?? new Set();
    this.groups.set(connection.network, group);
    this.groupsBySize[group.size]?.delete(group);
    this.rank(group.add(connection));
    this.byEnds.set(connection.ends, connection);
    this.size++;
  }

  /** From now on the connection belongs to the client that a balancer has named, and counts against that one. */
  reassign(connection: ClientConnection, peer: Peer): void {
    this.remove(connection);
    connection.clientAddress.set(peer.clientAddress);
    connection.clientPort = peer.clientPort;
    connection.localAddress.set(peer.localAddress);
    connection.localPort = peer.localPort;
    connection.network = networkKeyOf(peer.clientAddress);
    this.add(connection);
  }

  remove(connection: ClientConnection): void {
    const group = this.groups.get(connection.network);
    if (!group?.has(connection)) return;
    this.groupsBySize[group.size].delete(group);
    group.delete(connection);
    if (group.size > 0) this.rank(group);
    else this.groups.delete(connection.network);
    if (this.groupsBySize.at(-1)?.size === 0) this.groupsBySize.pop();
    if (this.byEnds.get(connection.ends) === connection) this.byEnds.delete(connection.ends);
    this.size--;
  }

  all(): ClientConnection[] {
    return [...this.byEnds.values()];
  }

  noteUse(connection: ClientConnection): void {
    connection.requests++;
    const group = this.groups.get(connection.network);
    if (!group?.delete(connection)) return;
    this.groupsBySize[group.add(connection).size].delete(group);
    this.rank(group);
  }

  /**
   * The connection to close so that `newcomer` gets a place, if any. It belongs to a network that holds the most, and
   * more than the newcomer's. An idle one is preferred. A busy one is chosen only if its network then still holds as
   * many as the newcomer's: otherwise a client could keep every place by asking for names that never resolve.
   */
  chooseToEvict(newcomer: ClientConnection): ClientConnection | undefined {
    const most = this.groupsBySize.length - 1;
    const own = this.groups.get(newcomer.network)?.size ?? 0;
    if (most <= own) return undefined;
    let first: ClientConnection | undefined;
    let seen = 0;
    for (const connection of this.heldByLargest()) {
      if (connection.waiting === 0) return connection;
      first ??= connection;
      if (++seen === SEARCH_LENGTH) break;
    }
    return most > own + 1 ? first : undefined;
  }

  private *heldByLargest(): Generator<ClientConnection> {
    for (const group of this.groupsBySize.at(-1) ?? []) yield* group;
  }

  private rank(group: Group): void {
    this.groupsBySize[group.size] ??= new Set();
    this.groupsBySize[group.size].add(group);
  }
}
