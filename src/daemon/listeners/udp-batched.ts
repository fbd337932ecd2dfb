import { constants } from 'node:os';
import { BATCH_SLOTS, Batch } from '../../engine/net/batch.js';
import { checked, Interest, type Native, SocketFlag } from '../../engine/net/native.js';
import { type Pollable, poller } from '../../engine/net/poller.js';
import { PENDING, type Peer, Protocol, type QueryHandler } from '../../engine/query/transport.js';
import {
  CountingResponder,
  isWildcard,
  type Listener,
  SOCKET_BUFFER_BYTES,
  type UdpListener,
  type UdpLosses,
} from './listener.js';
import type { Moderation } from './moderation.js';

/** After this many full batches, other sockets and the event loop get a turn. */
const BATCHES_PER_TURN = 16;
/** Each slot that is offered to the kernel must be prepared, so a read after a small batch offers only these. */
const FEW_SLOTS = 8;
const { EAGAIN } = constants.errno;
const ARRIVALS = Interest.readable | Interest.edge;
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
export class BatchedUdpListener implements UdpListener, Pollable {
  fd: number;
  private readonly flags: number;
  private readonly peers: readonly SlotPeer[];
  private pending = new CountingResponder((peer, response) => this.queueLate(peer, response));
  /** Responses to requests that had to wait for recursion. */
  private readonly late = new Batch();
  private lateCount = 0;
  private slotsToOffer = FEW_SLOTS;
  private isReading = true;
  private isOpen = true;
  private dropsCounted = 0;

  constructor(
    private readonly native: Native,
    listener: Listener,
    private readonly handler: QueryHandler,
    private readonly losses: UdpLosses,
    private readonly moderation: Moderation,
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
    poller.add(this.fd, this, ARRIVALS);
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
    poller.close(this.fd);
    this.isOpen = false;
  }

  stopReading(): void {
    if (this.isOpen) this.native.pollFor(this.fd, Interest.edge);
    this.isReading = false;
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

  onReady(wokeAt: number): void {
    if (!this.isReading) return;
    for (let round = 0; round < BATCHES_PER_TURN; round++) {
      const count = this.native.receive(this.fd, requests.bytes, this.slotsToOffer, this.flags);
      if (count === -EAGAIN) return;
      if (count > 0 && this.serve(count, round === 0 ? wokeAt : Date.now())) return;
    }
    // Packets still wait. This has the socket reported again.
    this.native.pollFor(this.fd, ARRIVALS);
  }

  waitAndServe(): boolean {
    const count = this.isReading ? this.native.receiveWaiting(requests.bytes, this.slotsToOffer, this.flags) : 0;
    if (count > 0) this.serve(count, poller.now);
    return count > 0;
  }

  /** Returns whether this read has emptied the socket. */
  private serve(count: number, now: number): boolean {
    const isEmptied = count < this.slotsToOffer;
    this.answer(count, now);
    const isSaturated = this.moderation.count(count, now);
    this.slotsToOffer = isSaturated || count >= FEW_SLOTS / 2 ? BATCH_SLOTS : FEW_SLOTS;
    if (isEmptied && isSaturated && count < WORTHWHILE_BATCH) this.moderation.pause();
    return isEmptied;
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
        poller.giveTurn();
      }
    }
    if (answered > 0) this.send(responses, answered);
  }
}
