/** Bounds the events that clients can cause, so that a flood of queries does not become a flood of messages. */
export class EventQuota {
  private second = 0;
  private used = 0;

  constructor(private readonly perSecond: number) {}

  /** `now` is in whole seconds. */
  take(now: number): boolean {
    if (now !== this.second) {
      this.second = now;
      this.used = 0;
    }
    if (this.used >= this.perSecond) return false;
    this.used++;
    return true;
  }
}
