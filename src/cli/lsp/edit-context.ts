// How `editconf` tells a language server, which the editor starts, what the file is laid over.

import { lstatSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { identityOf } from '../../engine/tools/dumped.js';
import type { EditBase } from '../../engine/tools/edit/edit.js';
import type { TargetChoice } from '../flags/target.js';

export const EDIT_FOLDER_PREFIX = 'cacheserve-edit-';
const FILE_NAME = '.target';

export interface EditContext extends TargetChoice {
  /** The identities of the objects that the text stands for. They are gone from the target once the text drops them. */
  readonly replaces: readonly string[];
}

export function editContextOf({ channel, configuration }: TargetChoice, { originals }: EditBase): EditContext {
  return { channel, configuration: configuration && resolve(configuration), replaces: originals.map(identityOf) };
}

export function writeEditContext(folder: string, context: EditContext): void {
  writeFileSync(join(folder, FILE_NAME), JSON.stringify(context), { mode: 0o600 });
}

/** Only a folder that is this user's alone counts: a file from a repository must not make the server open a connection. */
export function readEditContext(folder: string): EditContext | undefined {
  if (!basename(folder).startsWith(EDIT_FOLDER_PREFIX)) return undefined;
  try {
    const { uid, mode } = lstatSync(folder);
    if (uid !== process.geteuid?.() || (mode & 0o077) !== 0) return undefined;
    return JSON.parse(readFileSync(join(folder, FILE_NAME), 'utf8'));
  } catch {
    return undefined;
  }
}
