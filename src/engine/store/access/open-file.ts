import { statSync } from 'node:fs';
import { Refusal } from '../../base/errors.js';
import { followLinks } from '../files.js';
import { checkHeader } from '../format.js';

/** The database files that this thread has open, once for each connection. */
const openFiles: string[] = [];

function identityOf(file: string): string | undefined {
  const status = statSync(file, { throwIfNoEntry: false });
  return status && `${status.dev}:${status.ino}`;
}

export function isOpenHere(file: string): boolean {
  return openFiles.includes(identityOf(file) ?? '');
}

/** Closing any descriptor of a file drops this process's locks on it, so the header of an open file is left unread. */
export function checkHeaderUnlessOpen(file: string): void {
  if (!isOpenHere(file)) checkHeader(file);
}

/** A database file that SQLite has open. SQLite goes on writing to it even after it has lost its name. */
export class OpenFile {
  private readonly identity: string;
  private readonly log: string;
  private readonly logIdentity?: string;

  constructor(private readonly name: string) {
    this.identity = identityOf(name) ?? '';
    this.log = `${followLinks(name)}-wal`;
    this.logIdentity = identityOf(this.log);
    openFiles.push(this.identity);
  }

  /** Set if what is written now would be gone when the database is next opened. */
  loss(): Refusal | undefined {
    if (identityOf(this.name) !== this.identity) {
      const advice = 'no change is accepted; save the configuration with backup before you stop the daemon';
      return new Refusal('database file is gone', `${this.name} was deleted or replaced while in use; ${advice}`);
    }
    if (this.logIdentity === undefined || identityOf(this.log) === this.logIdentity) return undefined;
    const advice = 'no change is accepted until the daemon is restarted';
    return new Refusal('database file is gone', `${this.log} was deleted or replaced while in use; ${advice}`);
  }

  requirePresent(): void {
    const loss = this.loss();
    if (loss !== undefined) throw loss;
  }

  close(): void {
    openFiles.splice(openFiles.indexOf(this.identity), 1);
  }
}
