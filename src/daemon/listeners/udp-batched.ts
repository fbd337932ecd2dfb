import { BATCH_SLOTS, Batch } from '../../engine/net/batch.js';
import { checked, type Native, SocketFlag } from '../../engine/net/native.js';
import { PENDING, type Peer, Protocol, type QueryHandler } from '../../engine/query/transport.js';
import {
  CountingResponder,
  isWildcard,
  type Listener,
  SOCKET_BUFFER_BYTES,
  type UdpListener,
  type UdpLosses,
} from './listener.js';
import { Moderation } from './moderation.js';

/** After this many full batches the event loop gets a turn, for resolved queries and configuration changes. */
const BATCHES_PER_TURN = 16;
/** After a batch of this size the thread does not pause, since more packets are probably waiting. */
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
const receiveState = new Uint32Array(2);

/** One of the sockets that share a port, with many packets in each system call. */
export class BatchedUdpListener implements UdpListener {
  fd: number;
  private readonly flags: number;
  private readonly peers: readonly SlotPeer[];
  private pending = new CountingResponder((peer, response) => this.queueLate(peer, response));
  /** Responses to requests that had to wait for recursion. */
  private readonly late = new Batch();
  private readonly moderation = new Moderation();
  private lateCount = 0;
  private watcher?: object;
  private isOpen = true;
  private dropsCounted = 0;

  constructor(
    private readonly native: Native,
    listener: Listener,
    private readonly handler: QueryHandler,
    private readonly losses: UdpLosses,
  ) {
    const wildcard = isWildcard(listener);
    this.flags = SocketFlag.sharePort | (wildcard ? SocketFlag.reportLocalAddress : 0);
    const [handed] = listener.handed ?? [];
    this.fd = checked(
      handed === undefined
        ? native.open(listener.address, listener.port, listener.scope, this.flags, SOCKET_BUFFER_BYTES)
        : native.duplicate(handed),
    );
    // A handed socket comes with the drops of the process before.
    if (native.receiveState(this.fd, new Uint8Array(receiveState.buffer)) >= 0) this.dropsCounted = receiveState[1];
    this.peers = requests.slots.map(
      (slot) => new SlotPeer(slot.remote, wildcard ? slot.local : listener.address, listener.port),
    );
    this.watcher = native.watch(this.fd, () => this.onReadable());
  }

  drain(): Promise<void> {
    const { pending } = this;
    this.pending = new CountingResponder((peer, response) => this.queueLate(peer, response));
    return pending.settled();
  }

  countDrops(): void {
    if (this.native.receiveState(this.fd, new Uint8Array(receiveState.buffer)) < 0) return;
    // The kernel's counter has 32 bits, and wraps.
    this.losses.receiveDrops += (receiveState[1] - this.dropsCounted) >>> 0;
    this.dropsCounted = receiveState[1];
  }

  close(): void {
    if (!this.isOpen) return;
    this.sendLate();
    this.countDrops();
    this.native.close(this.watcher ?? this.native.watch(this.fd, () => {}));
    this.isOpen = false;
  }

  /** Closing the watcher closes its descriptor, so the late responses go out through a duplicate. */
  stopReading(): void {
    if (!this.watcher || !this.isOpen) return;
    this.fd = checked(this.native.duplicate(this.fd));
    this.native.close(this.watcher);
    this.watcher = undefined;
  }

  private queueLate(peer: Peer, response: Uint8Array): void {
    if (this.lateCount === 0) queueMicrotask(this.sendLate);
    const slot = this.late.slots[this.lateCount++];
    slot.addressTo(peer.clientAddress, peer.clientPort, peer.clientScope, response.length);
    slot.local.set(peer.localAddress);
    this.late.bytes.set(response, slot.start);
    if (this.lateCount === BATCH_SLOTS) this.sendLate();
  }

  private readonly sendLate = (): void => {
    if (this.lateCount > 0) this.send(this.late, this.lateCount);
    this.lateCount = 0;
  };

  private send(batch: Batch, count: number): void {
    const refused = this.isOpen ? this.native.send(this.fd, batch.bytes, count, this.flags) : count;
    if (refused !== 0) this.losses.failedSends += refused < 0 ? count : refused;
  }

  private onReadable(): void {
    for (let round = 0; round < BATCHES_PER_TURN; round++) {
      const count = this.native.receive(this.fd, requests.bytes, BATCH_SLOTS, this.flags);
      if (count <= 0) return;
      const now = Date.now();
      this.answer(count, now);
      const busy = this.moderation.count(count, now);
      if (count === BATCH_SLOTS) continue;
      if (busy && count < WORTHWHILE_BATCH) this.moderation.pause();
      return;
    }
  }

  private answer(count: number, now: number): void {
    const { pending } = this;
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
      const length = this.handler.handle(
        requests.bytes,
        start,
        end,
        peer,
        pending,
        now,
        responses.bytes,
        response.start,
      );
      if (length > 0) {
        response.replyTo(request, length);
        answered++;
      } else if (length === PENDING) {
        pending.add();
      }
    }
    if (answered > 0) this.send(responses, answered);
  }
}
