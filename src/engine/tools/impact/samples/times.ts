import { compileCalendar } from '../../../policy/calendar.js';
import { calendarEdges } from '../../../policy/calendar-edges.js';
import { Named } from '../../../policy/slots.js';
import { ZoneClock } from '../../../request/zone-clock.js';
import type { CalendarSpan } from '../../../schema/calendar.js';

/**
 * One moment from now on for each combination of calendars that can match, in milliseconds; the first is now. A calendar
 * is read in each of `viewZones` unless it names a zone.
 */
export function momentsToTry(
  calendars: readonly (readonly CalendarSpan[])[],
  viewZones: readonly string[],
  now: number,
): number[] {
  const clocks = new Named((zone) => new ZoneClock(zone === '' ? undefined : zone));
  const spans = calendars
    .flat()
    .flatMap((span) => viewZones.map((zone) => ({ span, clock: clocks.get(span['time-zone'] ?? zone) })));
  const tests = calendars.map((calendar) => compileCalendar(calendar, clocks));
  const distinct = new Map<string, number>();
  for (const startTime of [now, ...calendarEdges(spans, now / 1000).map((seconds) => 1000 * seconds)]) {
    const matches = viewZones.map((zone) => tests.map((test) => test({ clock: clocks.get(zone), startTime }))).join();
    if (!distinct.has(matches)) distinct.set(matches, startTime);
  }
  return [...distinct.values()];
}
