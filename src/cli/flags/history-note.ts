import { basename } from 'node:path';
import { withoutSecrets } from '../../engine/base/secrets.js';
import { currentUser } from '../../engine/base/system/user.js';
import { LEGACY_NAMES } from '../launch/legacy-names.js';

export type HistoryNote = { user: string; command: string; message: string };

/** This process's command line, less the target and the message, which say nothing about the change. */
function currentCommand(): string {
  const legacy = LEGACY_NAMES.get(basename(process.argv[1] ?? ''));
  const words = [...(legacy === undefined ? [] : [legacy]), ...process.argv.slice(2)];
  const omitted = /^(?:-c|-m|--configuration|--channel|--message)(=|$)/;
  const kept = words.filter((word, index) => !omitted.test(word) && omitted.exec(words[index - 1] ?? '')?.[1] !== '');
  return withoutSecrets(kept.join(' '));
}

/** What a writing request carries in its `history` field. Pass `command` when the arguments may hold secrets. */
export function historyNote(message = '', command = currentCommand()): HistoryNote {
  return { user: currentUser(), command, message };
}
