import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';

/** The folders that systemd's `PrivateTmp=` has replaced for this process. */
function privateFolders(): string[] {
  try {
    const mounts = readFileSync('/proc/self/mountinfo', 'utf8').split('\n');
    return mounts
      .map((line) => line.split(' '))
      .flatMap(([, , , root, folder]) => (root?.includes('/systemd-private-') ? folder : []));
  } catch {
    return [];
  }
}

/** Text to add to a message about `path`, if other processes have another file under that name. Else empty. */
export function privateTmpNote(path: string): string {
  const folder = privateFolders().find((candidate) => resolve(path).startsWith(`${candidate}/`));
  if (folder === undefined) return '';
  return ` (the daemon has its own ${folder}, because its systemd unit sets PrivateTmp; use another folder, such as the database's)`;
}
