import * as fs from 'node:fs';
import { Refusal } from '../../base/errors.js';
import { notices } from '../../base/notices.js';
import { createFileLike, followLinks } from '../files.js';
import { isOpenHere } from './open-file.js';
import { isLocked } from './ownership.js';

/*
 * SQLite cannot tell that a write-ahead log is missing, or that it lies beside another copy of the database. So a
 * daemon keeps a receipt in the file X-receipt: the last revision that it acknowledged, and the state of the files at that
 * time. A clean stop removes it. After a crash, the next process compares it with what it finds.
 *
 * The receipt is not synced to disk. It is exact while the machine stays up, and may be behind after a power failure.
 */

/** Times are in nanoseconds. */
type FileFacts = Readonly<Record<'inode' | 'size' | 'modified' | 'changed' | 'logInode', string>>;

interface Receipt {
  readonly databaseId: string;
  readonly revision: number;
  readonly boot: string;
  /** Absent while the database file may be changing. */
  readonly files?: FileFacts;
}

/** Every receipt has this size and is written in place, so a full disk does not stop it. */
const RECEIPT_BYTES = 512;

let bootId: string | undefined;

/** Differs after the machine restarts. Empty where the system does not say. */
function currentBoot(): string {
  const file = '/proc/sys/kernel/random/boot_id';
  bootId ??= fs.existsSync(file) ? fs.readFileSync(file, 'latin1').trim() : '';
  return bootId;
}

function receiptFileOf(path: string): string {
  return `${followLinks(path)}-receipt`;
}

function factsOf(path: string): FileFacts | undefined {
  const real = followLinks(path);
  const [file, log] = [real, `${real}-wal`].map((name) => fs.statSync(name, { bigint: true, throwIfNoEntry: false }));
  if (file === undefined || log === undefined) return undefined;
  const times = { modified: String(file.mtimeNs), changed: String(file.ctimeNs) };
  return { inode: String(file.ino), size: String(file.size), ...times, logInode: `${log.ino} ${log.birthtimeNs}` };
}

/** Nothing if there is none, or if it cannot be read. */
function readReceipt(path: string): Receipt | undefined {
  try {
    const file = receiptFileOf(path);
    if (fs.lstatSync(file, { throwIfNoEntry: false })?.size !== RECEIPT_BYTES) return undefined;
    const receipt = JSON.parse(fs.readFileSync(file, 'utf8')) as Receipt;
    return Number.isSafeInteger(receipt.revision) ? receipt : undefined;
  } catch {
    return undefined;
  }
}

/** A failure is ignored: the change is safe in the database without a receipt. */
export function writeReceipt(path: string, databaseId: string, revision: number, file: 'settled' | 'changing'): void {
  try {
    const files = file === 'settled' ? factsOf(path) : undefined;
    const receipt: Receipt = { databaseId, revision, boot: currentBoot(), files };
    const name = receiptFileOf(path);
    if (!fs.existsSync(name)) createFileLike(name, path);
    const descriptor = fs.openSync(name, fs.constants.O_WRONLY | fs.constants.O_NOFOLLOW);
    try {
      fs.writeSync(descriptor, `${JSON.stringify(receipt).padEnd(RECEIPT_BYTES - 1)}\n`, 0);
    } finally {
      fs.closeSync(descriptor);
    }
  } catch {}
}

export function removeReceipt(path: string): void {
  try {
    if (readReceipt(path) !== undefined) fs.rmSync(receiptFileOf(path), { force: true });
  } catch {
    // A receipt that stays only repeats a warning.
  }
}

/**
 * Refuses if the log of a crashed daemon would be applied to a file that was
 * put there since. Returns a warning if that may be so, but is not certain.
 */
function checkLogBelongs(path: string, { files: then, boot, revision }: Receipt): string | undefined {
  const now = factsOf(path);
  // A new log means that the files were copied together, and then they belong together.
  if (then === undefined || now === undefined || now.logInode !== then.logInode) return undefined;
  if (now.inode === then.inode && now.changed === then.changed) return undefined;
  const real = followLinks(path);
  const isExact = boot !== '' && boot === currentBoot();
  const isRewritten = now.size !== then.size || now.modified !== then.modified;
  if (now.inode !== then.inode || BigInt(now.modified) < BigInt(then.modified) || (isExact && isRewritten)) {
    throw new Refusal(
      'log does not match database',
      `${path} was replaced, and ${real}-wal still holds the changes of its last daemon, up to ` +
        `revision ${revision}. To use the file as it is, delete ${real}-wal and ${real}-shm. If it is the same ` +
        `file after all, delete ${real}-receipt`,
    );
  }
  return (
    `${path} was touched after its daemon crashed, and the changes in ${real}-wal, up to revision ${revision}, were ` +
    'applied to it. If you restored that file, they are back: see history, and restore it again'
  );
}

/** A warning if the database lacks changes that its daemon acknowledged. */
function describeLoss(path: string, receipt: Receipt, databaseId: string, revision: number): string | undefined {
  if (databaseId !== receipt.databaseId) {
    return `${path} is not the database that the last daemon had there, which reached revision ${receipt.revision}`;
  }
  if (revision >= receipt.revision) return undefined;
  return (
    `${path} is at revision ${revision}, but its daemon acknowledged revision ${receipt.revision} before it crashed. ` +
    `The later changes are lost: ${followLinks(path)}-wal was deleted, or an older copy was restored`
  );
}

/** Compares a database with the receipt of a daemon that did not stop cleanly. */
export class CrashReport {
  private doubt?: string;

  private constructor(
    private readonly path: string,
    private readonly receipt: Receipt,
  ) {}

  static find(path: string): CrashReport | undefined {
    const receipt = readReceipt(path);
    if (receipt === undefined || isOpenHere(path)) return undefined;
    if (!isLocked(path)) return new CrashReport(path, receipt);
    const [then, now] = [receipt.files, factsOf(path)];
    if (then === undefined || now?.logInode !== then.logInode || now.inode === then.inode) return undefined;
    throw new Refusal(
      'log does not match database',
      `${path} was replaced while a daemon has it open; stop that daemon`,
    );
  }

  /** Call it before SQLite opens the database, and applies the log. */
  checkLog(): void {
    const { path, receipt } = this;
    this.doubt = checkLogBelongs(path, receipt);
    // This process may move the log into the file, which the next one must not take for a replacement.
    if (receipt.files !== undefined) writeReceipt(path, receipt.databaseId, receipt.revision, 'changing');
  }

  warn(databaseId: string, revision: number): void {
    const warning = describeLoss(this.path, this.receipt, databaseId, revision) ?? this.doubt;
    if (warning !== undefined) notices.warn(warning);
  }
}
