import { compileCalendar } from '../../policy/calendar.js';
import { Named } from '../../policy/slots.js';
import { ZoneClock } from '../../request/zone-clock.js';
import type { CalendarSpan } from '../../schema/calendar.js';

const DAY = 86_400;
const WEEK = 7 * DAY;
const WEEKS_A_YEAR = 53;

/** The moment at which a clock shows this time. */
function momentOf(clock: ZoneClock, local: number): number {
  const guess = local - (clock.localSeconds(local) - local);
  return guess - (clock.localSeconds(guess) - local);
}

/**
 * One moment from now on for each combination of calendars that can match, in milliseconds; the first is now. A calendar
 * is read in each of `viewZones` unless it names a zone.
 */
export function momentsToTry(
  calendars: readonly (readonly CalendarSpan[])[],
  viewZones: readonly string[],
  now: number,
): number[] {
  const spans = calendars.flat();
  if (spans.length === 0) return [now];
  const clocks = new Named((zone) => new ZoneClock(zone === '' ? undefined : zone));
  const zonesOf = (span: CalendarSpan): readonly string[] => (span['time-zone'] ? [span['time-zone']] : viewZones);
  const start = Math.floor(now / 1000);
  const dates = spans.flatMap((span) =>
    [span['not-before'] ?? [], span['not-after'] ?? []]
      .flat()
      .flatMap((date) => zonesOf(span).map((zone) => momentOf(clocks.get(zone), date))),
  );
  const timesOfDay = new Named(() => new Set<number>([0]));
  for (const span of spans)
    for (const zone of zonesOf(span))
      timesOfDay
        .get(zone)
        .add(span['start-time'] ?? 0)
        .add(span['end-time'] ?? 0);
  const zones = [...new Set(spans.flatMap(zonesOf))];
  // Between two dates the pattern repeats every week, except that zones change to summer time on different days.
  const weeks = zones.length > 1 ? WEEKS_A_YEAR : 1;
  const moments = new Set([start, ...dates]);
  for (const from of new Set([start, ...dates.filter((date) => date > start)])) {
    for (const zone of zones) {
      const clock = clocks.get(zone);
      const today = Math.floor(clock.localSeconds(from) / DAY) * DAY;
      for (let day = today; day <= today + weeks * WEEK + DAY; day += DAY)
        for (const time of timesOfDay.get(zone)) moments.add(momentOf(clock, day + time));
    }
  }
  const tests = calendars.map((calendar) => compileCalendar(calendar, clocks));
  const distinct = new Map<string, number>();
  for (const moment of [...moments].filter((time) => time >= start).sort((left, right) => left - right)) {
    const startTime = moment === start ? now : 1000 * moment;
    const matches = viewZones.map((zone) => tests.map((test) => test({ clock: clocks.get(zone), startTime }))).join();
    if (!distinct.has(matches)) distinct.set(matches, startTime);
  }
  return [...distinct.values()];
}
