import { Refusal } from '../../base/errors.js';
import { confirmDuration } from '../../schema/confirm.js';
import { field } from '../../schema/fields.js';
import type { CommandContext } from '../command.js';

export const confirmField = field(confirmDuration, 'Undoes the change after this long, unless history.confirm comes.');

/** Only a daemon is there when the time is up. */
export function checkConfirm(seconds: number | undefined, { table }: CommandContext): number | undefined {
  if (seconds === undefined || table.live) return seconds;
  throw new Refusal('needs a daemon', 'only a running daemon can undo a change that is not confirmed');
}
