/* Times are in milliseconds. */
const REPORT_INTERVAL = 1000;

/** Decides when suspicious responses are worth an event or a log line. */
export class SpoofingMonitor {
  private readonly lastReports = new Map<string, number>();

  /** True at most once a second for each kind, so that a flood of responses does not flood the log. */
  mayReport(kind: string, now: number): boolean {
    if (now - (this.lastReports.get(kind) ?? -Infinity) < REPORT_INTERVAL) return false;
    this.lastReports.set(kind, now);
    return true;
  }
}
