import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { formatAddress, isIpv4 } from '../../engine/dns/address.js';
import { socketAddress } from '../../engine/net/udp.js';
import { MAX_UDP_RESPONSE, PENDING, type Peer, Protocol, type QueryHandler } from '../../engine/query/transport.js';
import { CountingResponder, type Listener, SOCKET_BUFFER_BYTES, type UdpListener, type UdpLosses } from './listener.js';

/** A socket of `node:dgram`, for when the C file is not there. It is bound to one address, and so replies from it. */
export class PortableUdpListener implements UdpListener {
  private readonly output = new Uint8Array(MAX_UDP_RESPONSE);
  private pending = new CountingResponder((peer, response) => this.sendLate(peer, response));
  private closed = false;

  private constructor(
    private readonly socket: Socket,
    private readonly listener: Listener,
    private readonly handler: QueryHandler,
    private readonly losses: UdpLosses,
  ) {
    socket.on('message', (packet, from) => this.onMessage(packet, from));
    // A datagram that cannot be read is lost, and the client asks again.
    socket.on('error', () => {});
  }

  static async open(listener: Listener, handler: QueryHandler, losses: UdpLosses): Promise<PortableUdpListener> {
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
      // Some systems refuse a size above their limit instead of clamping it; the default size is then used.
    }
    return new PortableUdpListener(socket, listener, handler, losses);
  }

  drain(): Promise<void> {
    const { pending } = this;
    this.pending = new CountingResponder((peer, response) => this.sendLate(peer, response));
    return pending.settled();
  }

  /** `node:dgram` cannot read the kernel's count. */
  countDrops(): void {}

  close(): void {
    this.closed = true;
    this.socket.close();
  }

  private sendLate(peer: Peer, response: Uint8Array): void {
    const [, zone] = this.listener.host.split('%');
    this.send(response, peer.clientPort, formatAddress(peer.clientAddress) + (zone ? `%${zone}` : ''));
  }

  private send(response: Uint8Array, port: number, address: string): void {
    if (this.closed || port === 0) this.losses.failedSends++;
    else this.socket.send(Buffer.from(response), port, address, this.onSent);
  }

  private readonly onSent = (error: Error | null): void => {
    if (error) this.losses.failedSends++;
  };

  private onMessage(packet: Buffer, from: RemoteInfo): void {
    const peer: Peer = {
      protocol: Protocol.udp,
      clientAddress: socketAddress(from.address),
      clientPort: from.port,
      clientScope: this.listener.scope,
      localAddress: this.listener.address,
      localPort: this.listener.port,
    };
    const length = this.handler.handle(packet, 0, packet.length, peer, this.pending, Date.now(), this.output, 0);
    if (length > 0) this.send(this.output.subarray(0, length), from.port, from.address);
    else if (length === PENDING) this.pending.add();
  }
}
