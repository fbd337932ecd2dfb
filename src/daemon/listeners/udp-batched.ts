import { BATCH_SLOTS, Batch } from '../../engine/net/batch.js';
import { checked, type Native, SocketFlag } from '../../engine/net/native.js';
import { PENDING, type Peer, Protocol, type RequestHandler, type Responder } from '../../engine/query/transport.js';
import { isWildcard, type Listener, PendingCount, SOCKET_BUFFER_BYTES, type UdpListener } from './listener.js';
import { Moderation } from './moderation.js';

/** After this many full batches the event loop gets a turn, for resolved queries and configuration changes. */
const BATCHES_PER_TURN = 16;
/** A batch of this size has paid for its waking, and the next one is likely to be there already. */
const WORTHWHILE_BATCH = 16;

class SlotPeer implements Peer {
  readonly protocol = Protocol.udp;
  clientPort = 0;
  clientScope = 0;

  constructor(
    readonly clientAddress: Uint8Array,
    readonly localAddress: Uint8Array,
    readonly localPort: number,
  ) {}
}

/** A thread serves one socket at a time, so all its sockets share these. */
const requests = new Batch();
const responses = new Batch();

/** One of the sockets that share a port, read and written many packets to a system call. */
export class BatchedUdpListener implements UdpListener, Responder {
  private readonly fd: number;
  private readonly flags: number;
  private readonly peers: readonly SlotPeer[];
  private readonly pending = new PendingCount();
  private readonly late = new Batch();
  private readonly moderation = new Moderation();
  private lateCount = 0;
  private watcher?: object;
  private draining = false;

  constructor(
    private readonly native: Native,
    listener: Listener,
    private readonly handler: RequestHandler,
  ) {
    const wildcard = isWildcard(listener);
    this.flags = SocketFlag.sharePort | (wildcard ? SocketFlag.reportLocalAddress : 0);
    this.fd = checked(native.open(listener.address, listener.port, listener.scope, this.flags, SOCKET_BUFFER_BYTES));
    this.peers = requests.slots.map(
      (slot) => new SlotPeer(slot.remote, wildcard ? slot.local : listener.address, listener.port),
    );
    this.watcher = native.watch(this.fd, () => this.onReadable());
  }

  respond(peer: Peer, response: Uint8Array | undefined): void {
    if (response !== undefined) {
      if (this.lateCount === 0) queueMicrotask(this.sendLate);
      const slot = this.late.slots[this.lateCount++];
      slot.addressTo(peer.clientAddress, peer.clientPort, peer.clientScope, response.length);
      slot.local.set(peer.localAddress);
      this.late.bytes.set(response, slot.start);
      if (this.lateCount === BATCH_SLOTS) this.sendLate();
    }
    this.pending.remove();
  }

  drain(): Promise<void> {
    this.draining = true;
    return this.pending.settled();
  }

  close(): void {
    this.sendLate();
    if (this.watcher) this.native.close(this.watcher);
    this.watcher = undefined;
  }

  private readonly sendLate = (): void => {
    if (this.watcher && this.lateCount > 0) this.native.send(this.fd, this.late.bytes, this.lateCount, this.flags);
    this.lateCount = 0;
  };

  private onReadable(): void {
    for (let round = 0; round < BATCHES_PER_TURN; round++) {
      const count = this.native.receive(this.fd, requests.bytes, BATCH_SLOTS, this.flags);
      if (count <= 0 || this.draining) return;
      const now = Date.now();
      this.answer(count, now);
      const busy = this.moderation.count(count, now);
      if (count === BATCH_SLOTS) continue;
      if (busy && count < WORTHWHILE_BATCH) this.moderation.pause();
      return;
    }
  }

  private answer(count: number, now: number): void {
    let answered = 0;
    this.handler.expect?.(this.peers, count);
    for (let index = 0; index < count; index++) {
      const request = requests.slots[index];
      const response = responses.slots[answered];
      const peer = this.peers[index];
      peer.clientPort = request.port;
      peer.clientScope = request.scope;
      const { start } = request;
      const end = start + request.length;
      const length = this.handler.handle(requests.bytes, start, end, peer, this, now, responses.bytes, response.start);
      if (length > 0) {
        response.replyTo(request, length);
        answered++;
      } else if (length === PENDING) {
        this.pending.add();
      }
    }
    if (answered > 0) this.native.send(this.fd, responses.bytes, answered, this.flags);
  }
}
