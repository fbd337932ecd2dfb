import { checked, type Native, requireNative } from './native.js';

export interface Pollable {
  /** The socket may be ready, or have failed. `now` is when the thread woke, in milliseconds since the epoch. */
  onReady(now: number): void;
  /** For a UDP socket: serves what one call of `receiveWaiting` brings. Returns false if that was nothing. */
  waitAndServe?(): boolean;
}

const MAX_READY = 64;
/** Promises and `process.nextTick` do not wake the poller. This bounds their delay under load. */
const ROUNDS_PER_TURN = 4096;
/**
 * A UDP socket that alone has woken the thread so many times in a row is read with a blocking call. That saves a little
 * on each packet, and ending it costs as much as about ten packets save.
 */
const ROUNDS_ALONE = 16;

/**
 * Serves a thread's client sockets through `native/poller.c`. It stays in one call from packet to packet, because
 * entering JavaScript from the event loop costs more than answering from the cache.
 */
class Poller {
  private readonly clock = new Float64Array(1 + MAX_READY / 2);
  private readonly ready = new Int32Array(this.clock.buffer, Float64Array.BYTES_PER_ELEMENT);
  private readonly byDescriptor: (Pollable | undefined)[] = [];
  private native?: Native;
  private roundsLeft = 0;

  /** When the thread last woke, in milliseconds since the epoch. */
  get now(): number {
    return this.clock[0];
  }

  /** Takes over the descriptor, also when it throws. `interest` is made of the flags of `Interest`. */
  add(fd: number, socket: Pollable, interest: number): void {
    try {
      checked(this.start().pollFor(fd, interest));
    } catch (error) {
      requireNative().closeDescriptor(fd);
      throw error;
    }
    // An array with large gaps would become a hash table.
    while (this.byDescriptor.length < fd) this.byDescriptor.push(undefined);
    this.byDescriptor[fd] = socket;
  }

  close(fd: number): void {
    this.byDescriptor[fd] = undefined;
    this.native?.closePolled(fd);
  }

  /** For a socket that has started asynchronous work: the event loop gets a turn before the next wait. */
  giveTurn(): void {
    this.roundsLeft = 0;
  }

  private start(): Native {
    if (this.native) return this.native;
    const native = requireNative();
    checked(native.startPoller(new Uint8Array(this.ready.buffer), (count) => this.serve(native, count)));
    this.native = native;
    return native;
  }

  private serve(native: Native, first: number): void {
    const { ready } = this;
    let last = -1;
    let roundsAlone = 0;
    this.roundsLeft = ROUNDS_PER_TURN;
    for (let count = first; count > 0; count = --this.roundsLeft > 0 ? native.pollAgain() : 0) {
      for (let index = 0; index < count; index++) this.byDescriptor[ready[index]]?.onReady(this.now);
      roundsAlone = count === 1 && ready[0] === last ? roundsAlone + 1 : 0;
      last = ready[0];
      if (roundsAlone === ROUNDS_ALONE && this.roundsLeft > 0) this.serveAlone(native, last);
    }
  }

  private serveAlone(native: Native, fd: number): void {
    const socket = this.byDescriptor[fd];
    if (socket?.waitAndServe === undefined || native.startWaiting(fd) < 0) return;
    try {
      while (this.roundsLeft > 0 && socket.waitAndServe()) this.roundsLeft--;
    } finally {
      native.stopWaiting();
      this.giveTurn();
    }
  }
}

export const poller = new Poller();
