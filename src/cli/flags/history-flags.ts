import { Flags } from '@oclif/core';
import { confirmDuration } from '../../engine/schema/confirm.js';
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
