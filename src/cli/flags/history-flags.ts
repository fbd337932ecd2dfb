import { Flags } from '@oclif/core';
import { confirmDuration } from '../../engine/schema/confirm.js';
import { pointInTime } from '../../engine/schema/monitoring/query-search.js';
import { seconds } from '../../engine/schema/scalars.js';
import { checkValue } from '../../engine/schema/type.js';
import { excerpt } from '../../engine/text/suggest.js';
import { UsageError } from '../failure.js';
import { checkFlag } from './query-flags.js';

/** Its value is in seconds. */
export const confirmFlag = {
  confirm: Flags.custom<number>({
    summary: 'Undo the change after this long, such as 10m, unless cacheserve confirm comes first. Needs a daemon.',
    helpValue: 'DURATION',
    parse: async (text) => confirmDuration.decode(checkFlag('confirm', confirmDuration, text)),
  })(),
};

/** Call it after parsing. The parser would blame the value of an unknown flag as a bad number, and not that flag. */
export function parseRevision(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new UsageError(`expected the number of a revision, as history lists them, and found ${excerpt(text)}`);
}

/** A duration counts back from now. A plain number of nine digits or more is seconds since the epoch. */
export function timeOf(flag: string, text: string): string {
  const { value: duration } = /^\d{9}/.test(text) ? {} : checkValue(seconds, text);
  const { value: time } = checkValue(pointInTime, text);
  if (duration !== undefined) return Math.max(0, Date.now() / 1000 - seconds.decode(duration)).toFixed(3);
  if (time !== undefined) return (Math.max(0, pointInTime.decode(time)) / 1000).toFixed(3);
  throw new UsageError(`--${flag}: expected a duration such as 12h or 7d, or a time such as 2031-05-17T13:30`);
}
