import { calendarEdges, whenClockShows } from '../../policy/calendar-edges.js';
import type { CompiledSelector } from '../../policy/policy.js';
import type { Query } from '../../request/query.js';
import { ZoneClock } from '../../request/zone-clock.js';
import type { CalendarSpan } from '../../schema/calendar.js';
import type { Selector } from '../../schema/selectors.js';

/** A calendar selector that a query reached. */
interface Consulted {
  readonly id: number;
  readonly spans: readonly CalendarSpan[];
  readonly test: CompiledSelector;
  /** The view's. */
  readonly clock: ZoneClock;
}

/** Watches which calendars the queries of one assertion reach, and finds the times at which those could differ. */
export class CalendarTimes {
  private consulted = new Map<number, Consulted>();
  private nextId = 0;
  private readonly clocks = new Map<string, ZoneClock>();
  /** By the view's clock, and then by the ids of the calendars. */
  private found = new Map<ZoneClock, Map<string, number[]>>();

  readonly hook = (selector: Selector, test: CompiledSelector): CompiledSelector => {
    if (selector.kind !== 'calendar') return test;
    const id = this.nextId++;
    return (query) => {
      this.consulted.set(id, { id, spans: selector.spans, test, clock: query.clock });
      return test(query);
    };
  };

  /** Call it when the configuration or the present time has changed. */
  clear(): void {
    this.found = new Map();
  }

  beginQuery(): void {
    if (this.consulted.size > 0) this.consulted = new Map();
  }

  /** When the view's clock shows a time. Both are in milliseconds. Nothing if the query reached no calendar. */
  fromLocal(local: number): number | undefined {
    const [first] = this.consulted.values();
    return first && 1000 * whenClockShows(first.clock, Math.floor(local / 1000));
  }

  /** One time from `now` on, in milliseconds, for each way in which the calendars reached so far can match. */
  distinctTimes(now: number): readonly number[] {
    if (this.consulted.size === 0) return [];
    const calendars = [...this.consulted.values()];
    const byIds = this.found.get(calendars[0].clock) ?? new Map<string, number[]>();
    const ids = calendars.map(({ id }) => id).join();
    const times = byIds.get(ids) ?? this.search(calendars, now);
    this.found.set(calendars[0].clock, byIds.set(ids, times));
    return times;
  }

  private search(calendars: readonly Consulted[], now: number): number[] {
    const byMatches = new Map<string, number>();
    for (const startTime of [now, ...this.edges(calendars, now / 1000).map((seconds) => 1000 * seconds)]) {
      // A calendar reads nothing else of a query.
      const matches = calendars.map(({ test, clock }) => test({ clock, startTime } as Query)).join();
      if (!byMatches.has(matches)) byMatches.set(matches, startTime);
    }
    return [...byMatches.values()];
  }

  /** The times after `now` at which a span begins or ends, in order. All are in seconds. */
  private edges(calendars: readonly Consulted[], now: number): number[] {
    const spans = calendars.flatMap(({ spans: all, clock }) =>
      all.map((span) => ({ span, clock: this.clockOf(span['time-zone']) ?? clock })),
    );
    return calendarEdges(spans, now);
  }

  private clockOf(zone: string | undefined): ZoneClock | undefined {
    if (zone !== undefined && !this.clocks.has(zone)) this.clocks.set(zone, new ZoneClock(zone));
    return zone === undefined ? undefined : this.clocks.get(zone);
  }
}
