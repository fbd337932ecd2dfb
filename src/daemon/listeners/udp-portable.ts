import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { formatAddress, isIpv4 } from '../../engine/dns/address.js';
import { socketAddress } from '../../engine/net/udp.js';
import {
  MAX_UDP_RESPONSE,
  PENDING,
  type Peer,
  Protocol,
  type RequestHandler,
  type Responder,
} from '../../engine/query/transport.js';
import { type Listener, PendingCount, SOCKET_BUFFER_BYTES, type UdpListener } from './listener.js';

/** A socket of `node:dgram`, for when the C file is not there. It is bound to one address, and so replies from it. */
export class PortableUdpListener implements UdpListener, Responder {
  private readonly output = new Uint8Array(MAX_UDP_RESPONSE);
  private readonly pending = new PendingCount();
  private state: 'serving' | 'draining' | 'closed' = 'serving';

  private constructor(
    private readonly socket: Socket,
    private readonly listener: Listener,
    private readonly handler: RequestHandler,
  ) {
    socket.on('message', (packet, from) => this.onMessage(packet, from));
    // A datagram that cannot be sent or read is lost like any other.
    socket.on('error', () => {});
  }

  static async open(listener: Listener, handler: RequestHandler): Promise<PortableUdpListener> {
    const type = isIpv4(listener.address) ? 'udp4' : 'udp6';
    // Every address is numeric; skipping the lookup saves a turn of the event loop for each response.
    const socket = createSocket({ type, lookup: (host, _options, done) => done(null, host, type === 'udp4' ? 4 : 6) });
    try {
      const listening = once(socket, 'listening');
      socket.bind({ port: listener.port, address: listener.host, exclusive: true });
      await listening;
    } catch (error) {
      socket.close();
      throw error;
    }
    try {
      socket.setRecvBufferSize(SOCKET_BUFFER_BYTES);
    } catch {
      // Some systems refuse a size above their limit instead of clamping it; the default then stands.
    }
    return new PortableUdpListener(socket, listener, handler);
  }

  respond(peer: Peer, response: Uint8Array | undefined): void {
    const [, zone] = this.listener.host.split('%');
    const client = formatAddress(peer.clientAddress) + (zone ? `%${zone}` : '');
    if (response !== undefined) this.send(response, peer.clientPort, client);
    this.pending.remove();
  }

  drain(): Promise<void> {
    this.state = 'draining';
    return this.pending.settled();
  }

  close(): void {
    this.state = 'closed';
    this.socket.close();
  }

  private send(response: Uint8Array, port: number, address: string): void {
    if (this.state !== 'closed' && port !== 0) this.socket.send(Buffer.from(response), port, address);
  }

  private onMessage(packet: Buffer, from: RemoteInfo): void {
    if (this.state !== 'serving') return;
    const peer: Peer = {
      protocol: Protocol.udp,
      clientAddress: socketAddress(from.address),
      clientPort: from.port,
      clientScope: this.listener.scope,
      localAddress: this.listener.address,
      localPort: this.listener.port,
    };
    const length = this.handler.handle(packet, 0, packet.length, peer, this, Date.now(), this.output, 0);
    if (length > 0) this.send(this.output.subarray(0, length), from.port, from.address);
    else if (length === PENDING) this.pending.add();
  }
}
