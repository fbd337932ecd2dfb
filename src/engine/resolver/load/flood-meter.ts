/** Lookups are counted in windows of this many milliseconds. */
export const FLOOD_WINDOW = 2000;
/** A flood needs at least this many results to go by, of which this part found nothing. */
const EVIDENCE = { results: 20, futile: 0.75 } as const;
/** With a smaller part than this, lookups are no longer limited. */
const STILL_FUTILE = 0.5;

/** Lets so many things pass each second, in bursts of at most a tenth of that. */
export class RateLimit {
  private tokens = 0;
  private refilled = -Infinity;

  take(perSecond: number, now: number): boolean {
    this.tokens = Math.min(this.tokens + ((now - this.refilled) * perSecond) / 1000, Math.max(1, perSecond / 10));
    this.refilled = now;
    if (this.tokens < 1) return false;
    this.tokens--;
    return true;
  }
}

/** Measures how fast clients ask one zone for new names, and how many of those lookups find nothing. */
export class FloodMeter {
  private windowStart = -Infinity;
  private requests = 0;
  /* These two are halved with each window, since a result may come several windows after its request. */
  private results = 0;
  private futileResults = 0;

  /** Returns the number of requests in this window so far. */
  noteRequest(now: number): number {
    const windows = Math.floor((now - this.windowStart) / FLOOD_WINDOW);
    if (windows > 0) {
      this.windowStart = now;
      this.requests = 0;
      this.results /= 2 ** windows;
      this.futileResults /= 2 ** windows;
    }
    return ++this.requests;
  }

  noteResult(isFutile: boolean): void {
    this.results++;
    if (isFutile) this.futileResults++;
  }

  get showsFlood(): boolean {
    return this.results >= EVIDENCE.results && this.futileResults >= EVIDENCE.futile * this.results;
  }

  get isStillFutile(): boolean {
    return this.futileResults >= STILL_FUTILE * this.results;
  }
}
