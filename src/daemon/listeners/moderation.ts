/** Linux's timer slack makes the real pause about twice as long. */
const PAUSE_MILLISECONDS = 0.05;
const WINDOW_MILLISECONDS = 4;
/** Below 50,000 queries a second a pause collects too few packets to be worth the delay. */
const BUSY_PACKETS_PER_WINDOW = 200;

const NEVER_SIGNALLED = new Int32Array(new SharedArrayBuffer(4));

/**
 * Waking a thread for a packet costs more CPU time than answering the packet. So a busy thread that has emptied its
 * socket pauses for a moment, and then reads several packets at once. Network cards call this interrupt moderation.
 */
export class Moderation {
  private windowStart = 0;
  private packets = 0;
  private wasBusy = false;

  /** `now` is in milliseconds. Returns whether the thread is busy. */
  count(packets: number, now: number): boolean {
    const age = now - this.windowStart;
    if (age >= WINDOW_MILLISECONDS || age < 0) {
      this.wasBusy = age > 0 && this.packets * WINDOW_MILLISECONDS >= BUSY_PACKETS_PER_WINDOW * age;
      this.windowStart = now;
      this.packets = 0;
    }
    this.packets += packets;
    return this.wasBusy;
  }

  pause(): void {
    Atomics.wait(NEVER_SIGNALLED, 0, 0, PAUSE_MILLISECONDS);
  }
}
