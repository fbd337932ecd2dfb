import { listOf } from './containers.js';
import { field, tableOf } from './fields.js';
import { oneOf, scalar, timeZone } from './scalars.js';
import { type Decoded, mapped, refined } from './type.js';

const WEEK_DAYS = ['su', 'mo', 'tu', 'we', 'th', 'fr', 'sa'] as const;

/** Decodes to seconds since midnight. */
const timeOfDay = scalar({
  expected: 'hhmmss',
  explained: 'a time of day as hhmmss',
  canonical(text) {
    const digits = text.replace(
      /^(\d\d):(\d\d)(?::(\d\d))?$/,
      (_, hours, minutes, rest = '00') => hours + minutes + rest,
    );
    return /^(?:(?:[01]\d|2[0-3])[0-5]\d[0-5]\d|240000)$/.test(digits) ? digits : undefined;
  },
  decode: (text) => Number(text.slice(0, 2)) * 3600 + Number(text.slice(2, 4)) * 60 + Number(text.slice(4)),
});

function wallClockSeconds(text: string): number {
  return Date.parse(text.replace(/^(....)(..)(..)T(..)(..)(..)$/, '$1-$2-$3T$4:$5:$6Z')) / 1000;
}

/** Decodes to what a clock in the calendar's zone shows, as seconds since the epoch as if that zone were UTC. */
const dateAndTime = scalar({
  expected: 'yyyymmddThhmmss',
  explained: 'a date and time as yyyymmddThhmmss',
  canonical(written) {
    const text = written.toUpperCase().replace(/[-:]/g, '');
    const time = /^\d{8}T\d{6}$/.test(text) ? wallClockSeconds(text) : Number.NaN;
    // The round trip catches the 30th of February, which Date.parse moves into March.
    const exists = !Number.isNaN(time) && new Date(time * 1000).toISOString().replace(/[-:]/g, '').startsWith(text);
    return exists ? text : undefined;
  },
  decode: wallClockSeconds,
});

/** Decodes to 0 for Sunday through 6. */
const weekDay = mapped(oneOf(...WEEK_DAYS), (day) => WEEK_DAYS.indexOf(day));

export const calendarSpan = refined(
  tableOf({
    'start-time': field(timeOfDay, 'When the span starts on each day.'),
    'end-time': field(timeOfDay, 'When it ends; a time before the start is on the next day.'),
    'week-days': field(listOf(weekDay), 'The days on which it applies; all of them when unset.'),
    'not-before': field(dateAndTime, 'The first moment at which it applies.'),
    'not-after': field(dateAndTime, 'When it stops applying.'),
    'time-zone': field(timeZone, "The zone of these times; when unset, the view's or else the server's."),
  }),
  (span, report) => {
    if ((span['not-before'] ?? -Infinity) > (span['not-after'] ?? Infinity)) {
      report('is earlier than not-before', ['not-after']);
    }
  },
);

export type CalendarSpan = Decoded<typeof calendarSpan>;
