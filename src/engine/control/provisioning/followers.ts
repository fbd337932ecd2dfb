import type { Table } from '../../base/value.js';
import { positionFromTable } from '../../config/position.js';
import type { Contents } from '../../store/connection.js';
import { isInHistory } from './transfer.js';

/** The event that tells a follower that its layer has changed. */
export const FEED_READY = 'layer.feed-ready';
/** The most characters of any text in a follower's report. */
export const MAX_REPORT_TEXT = 1000;

/** More than any real fleet has. It stops a client that invents names from filling the memory. */
const MAX_FOLLOWERS = 10_000;
export const FORGET_FOLLOWER_AFTER_MS = 7 * 24 * 3_600_000;

/** The latest report from each node that follows a layer of this daemon. */
export class Followers {
  private readonly reports = new Map<string, { readonly report: Table; readonly time: number }>();

  note(report: Table, time: number): void {
    const key = JSON.stringify([report.name, report.follower]);
    this.reports.delete(key);
    this.reports.set(key, { report, time });
    this.forgetStalest(time);
  }

  /** Each report, with the changes to the layer that its node lacks, and the age in seconds of the first of them. */
  *describe(contents: Contents, now: number, layer?: string): Generator<Table> {
    this.forgetStalest(now);
    const lags = new Map<string, Table>();
    for (const { report, time } of [...this.reports.values()]) {
      if ((layer ?? report.name) !== report.name) continue;
      const key = JSON.stringify([report.name, report.position]);
      const lag = lags.get(key) ?? lagOf(contents, report, now);
      lags.set(key, lag);
      yield { ...report, ...lag, 'last-seen': new Date(time).toISOString() };
    }
  }

  private forgetStalest(now: number): void {
    // A map keeps the order of insertion, so the stalest come first.
    for (const [key, { time }] of this.reports) {
      if (this.reports.size <= MAX_FOLLOWERS && now - time < FORGET_FOLLOWER_AFTER_MS) break;
      this.reports.delete(key);
    }
  }
}

/** How far a node is behind. It is unknown for a node that needs a new image. */
function lagOf(contents: Contents, report: Table, now: number): Table {
  const position = positionFromTable(report.position);
  if (position === undefined || !isInHistory(contents, position)) return {};
  const missed = contents.history.revisionsOfLayer(String(report.name), position.revision);
  const since = missed.length === 0 ? now : (contents.history.get(missed[0])?.time ?? now);
  return { behind: String(missed.length), lag: (Math.max(0, now - since) / 1000).toFixed(3) };
}
