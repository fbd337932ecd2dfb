import { BoundedMap } from '../common/bounded-map.js';
import type { ServerKey } from '../common/server-key.js';

/* Times are in milliseconds. */
const REPORT_INTERVAL = 1000;
/** A late or faulty response now and then is normal. An attacker has to guess the id, and so sends many. */
const SUSPICION = { wrongIds: 5, within: 10_000 } as const;
const SERVERS_TRACKED = 1024;

/** Decides when suspicious responses are worth an event or a log line. */
export class SpoofingMonitor {
  private readonly lastReports = new Map<string, number>();
  private readonly wrongIds = new BoundedMap<{ readonly since: number; readonly ids: Set<number> }>(SERVERS_TRACKED);

  /** Counts a response with a wrong id. True when enough have come from one address to suggest an attack. */
  noteWrongId(server: ServerKey, id: number, now: number): boolean {
    let seen = this.wrongIds.get(server);
    if (seen === undefined || now - seen.since > SUSPICION.within)
      seen = this.wrongIds.set(server, { since: now, ids: new Set() });
    if (seen.ids.add(id).size < SUSPICION.wrongIds) return false;
    this.wrongIds.delete(server);
    return true;
  }

  /** True at most once a second for each kind, so that a flood of responses does not flood the log. */
  mayReport(kind: string, now: number): boolean {
    if (now - (this.lastReports.get(kind) ?? -Infinity) < REPORT_INTERVAL) return false;
    this.lastReports.set(kind, now);
    return true;
  }
}
