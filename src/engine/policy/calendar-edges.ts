import type { ZoneClock } from '../request/zone-clock.js';
import type { CalendarSpan } from '../schema/calendar.js';

const DAY = 86_400;
/** A week and a day: every day of the week, whole, wherever in a day the walk starts. */
const ONE_WEEK = 8;
/** Zones change to summer time on different days, so the pattern of several zones repeats only after a year. */
const ONE_YEAR = 372;

/** A span of a calendar, with the clock that it is read on. */
export interface ClockedSpan {
  readonly span: CalendarSpan;
  readonly clock: ZoneClock;
}

/** The seconds since the epoch at which a clock shows `local`. */
export function whenClockShows(clock: ZoneClock, local: number): number {
  const guess = 2 * local - clock.localSeconds(local);
  return local - (clock.localSeconds(guess) - guess);
}

function after(now: number, times: Iterable<number>): number[] {
  return [...new Set(times)].filter((time) => time > now).sort((left, right) => left - right);
}

/** Times after `now` at which a span begins or ends, enough to show every way in which they can match together. In seconds. */
export function calendarEdges(spans: readonly ClockedSpan[], now: number): number[] {
  const dates = after(
    now,
    spans.flatMap(({ span, clock }) =>
      [span['not-before'] ?? [], span['not-after'] ?? []].flat().map((date) => whenClockShows(clock, date)),
    ),
  );
  const timesOfDay = new Map<ZoneClock, Set<number>>();
  for (const { span, clock } of spans) {
    if ((span['start-time'] ?? span['end-time'] ?? span['week-days']) === undefined) continue;
    // An end at 23:59:59 stands for midnight, which is the start of the next day.
    const times = timesOfDay.get(clock) ?? new Set([0]);
    timesOfDay.set(clock, times.add(span['start-time'] ?? 0).add(span['end-time'] ?? 0));
  }
  const edges = new Set(dates);
  const starts = [Math.floor(now), ...dates];
  for (const [index, from] of starts.entries()) {
    const daysToNext = ((starts[index + 1] ?? Number.POSITIVE_INFINITY) - from) / DAY + 1;
    const days = Math.min(timesOfDay.size > 1 ? ONE_YEAR : ONE_WEEK, daysToNext);
    for (const [clock, times] of timesOfDay) {
      const today = Math.floor(clock.localSeconds(from) / DAY);
      for (let day = today; day < today + days; day++)
        for (const time of times) edges.add(whenClockShows(clock, day * DAY + time));
    }
  }
  return after(now, edges);
}
