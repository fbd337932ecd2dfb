import type { ZoneClock } from '../request/zone-clock.js';
import type { CalendarSpan } from '../schema/calendar.js';
import { Match } from './policy.js';
import type { Named } from './slots.js';

const DAY = 86_400;
/** 1 January 1970 was a Thursday. */
const FIRST_WEEK_DAY = 4;
const EVERY_DAY = 0b111_1111;

/** What a calendar reads of a query. */
export interface Arrival {
  readonly clock: ZoneClock;
  /** Milliseconds since the epoch. */
  readonly startTime: number;
}

function compileSpan(span: CalendarSpan, clocks: Named<ZoneClock>): (query: Arrival) => boolean {
  const clock = span['time-zone'] === undefined ? undefined : clocks.get(span['time-zone']);
  const notBefore = span['not-before'] ?? -Infinity;
  const notAfter = span['not-after'] ?? Infinity;
  const days = span['week-days']?.reduce((bits, day) => bits | (1 << day), 0) ?? EVERY_DAY;
  const start = span['start-time'] ?? 0;
  // The end time is exclusive, except that 235959 is read as the end of the day.
  const end = span['end-time'] === undefined || span['end-time'] === DAY - 1 ? DAY : span['end-time'];
  const length = end > start ? end - start : end + DAY - start;
  return (query) => {
    const local = (clock ?? query.clock).localSeconds(Math.floor(query.startTime / 1000));
    if (local < notBefore || local >= notAfter) return false;
    // A span that runs past midnight belongs to the day on which it started.
    const day = Math.floor((local - start) / DAY);
    return local - start - day * DAY < length && (days & (1 << ((day + FIRST_WEEK_DAY) % 7))) !== 0;
  };
}

export function compileCalendar(spans: readonly CalendarSpan[], clocks: Named<ZoneClock>): (query: Arrival) => Match {
  const tests = spans.map((span) => compileSpan(span, clocks));
  return (query) => {
    for (let index = 0; index < tests.length; index++) if (tests[index](query)) return Match.yes;
    return Match.no;
  };
}
