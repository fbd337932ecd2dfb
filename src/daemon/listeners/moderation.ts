/** Linux's timer slack makes the real pause about twice as long. */
const PAUSE_MILLISECONDS = 0.05;
const WINDOW_MILLISECONDS = 8;
/** Below 40,000 queries a second a pause collects too few packets to be worth the delay. */
const LEAST_PACKETS_PER_MILLISECOND = 40;
/** A thread that uses this much of a core is saturated. */
const SATURATED_SHARE = 0.9;
/** At this rate each pause collects many packets, so it pays before the thread is saturated. */
const HIGH_RATE = { packetsPerMillisecond: 85, share: 0.65 } as const;
/** The pauses end when the rate falls below this share of the rate that saturated the thread. */
const RELIEF_SHARE = 0.75;
/** After this many windows the thread tries without pauses, since it may have been slow only for a moment. */
const WINDOWS_PER_TRIAL = 32;

/** While recursion is behind, and for so long after that, a UDP thread makes longer pauses. */
const YIELDING = { milliseconds: 100, pause: 0.5 } as const;

let lastBehind = Number.NaN;

/** Recursion may share a core with this thread, and then gets the time that the pauses save. */
export function noteRecursionBehind(now: number): void {
  lastBehind = now;
}

const NEVER_SIGNALLED = new Int32Array(new SharedArrayBuffer(4));

/**
 * Waking a thread for a packet costs more CPU time than answering the packet. So a saturated thread that has emptied
 * its socket pauses for a moment, and then reads several packets at once. Network cards call this interrupt moderation.
 * A thread with time to spare pauses only while recursion is overloaded.
 */
export class Moderation {
  private windowStart = 0;
  private packets = 0;
  private windowsToPause = 0;
  private saturatingRate = 0;
  private isYielding = false;
  /** At the start of the window. It is read only at high rates, and is NaN otherwise. */
  private cpuTime = Number.NaN;

  /** `threadTime` gives the thread's CPU time in milliseconds. */
  constructor(private readonly threadTime: () => number) {}

  /** `now` is in milliseconds. Returns whether the thread should pause when its socket is empty. */
  count(packets: number, now: number): boolean {
    const age = now - this.windowStart;
    if (age >= WINDOW_MILLISECONDS || age < 0) {
      this.judge(this.packets / age, age);
      this.windowStart = now;
      this.packets = 0;
    }
    this.packets += packets;
    this.isYielding = Math.abs(now - lastBehind) < YIELDING.milliseconds;
    return this.windowsToPause > 0 || this.isYielding;
  }

  pause(): void {
    Atomics.wait(NEVER_SIGNALLED, 0, 0, this.isYielding ? YIELDING.pause : PAUSE_MILLISECONDS);
  }

  private judge(rate: number, milliseconds: number): void {
    const before = this.cpuTime;
    const share = rate >= HIGH_RATE.packetsPerMillisecond ? HIGH_RATE.share : SATURATED_SHARE;
    this.cpuTime = rate >= LEAST_PACKETS_PER_MILLISECOND ? this.threadTime() : Number.NaN;
    if (this.windowsToPause > 0) {
      this.windowsToPause = rate >= this.saturatingRate * RELIEF_SHARE ? this.windowsToPause - 1 : 0;
    } else if (this.cpuTime - before >= milliseconds * share) {
      this.windowsToPause = WINDOWS_PER_TRIAL;
      this.saturatingRate = rate;
    }
  }
}
