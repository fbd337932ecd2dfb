import { statSync } from 'node:fs';
import type { Database } from 'better-sqlite3';
import { Refusal } from '../base/errors.js';
import type { Value } from '../base/value.js';
import { UnlockWatch, waitingForLock } from './access/lock-wait.js';
import { checkHeaderUnlessOpen, OpenFile } from './access/open-file.js';
import { checkServedPath, OlderDaemon, refuseUpgradeUnderDaemon, startNewDatabase } from './access/opening.js';
import { DatabaseInUse, findOwner, type Owner, recordOwner, takeLock } from './access/ownership.js';
import { CrashReport, removeReceipt, writeReceipt } from './access/receipt.js';
import {
  type Contents,
  contentsOf,
  duplicateDatabase,
  exportDatabase,
  openSqlite,
  verifiedCopy,
} from './connection.js';
import { DiskFull, explainFailure, explainingFailures, ReadOnly } from './failure.js';
import * as files from './files.js';
import { migrate } from './format.js';
import { DATABASE_ID, plantSeed, type Seed } from './seed.js';

/** How the open file relates to the path that the user named. */
type Standing =
  | 'in place'
  /** A new database under a temporary name. It is renamed at its first change, so a failed load leaves no file. */
  | 'unpublished'
  /** A copy of a database that can only be read. */
  | 'read-only copy'
  /** A second connection of the process that has claimed the database. */
  | 'borrowed'
  | 'scratch';

/** What another thread needs to work on a claimed database. */
export interface StoreLoan {
  readonly path: string;
  readonly checkpoints: boolean;
}

/** SQLite's own default. */
const CHECKPOINT_PAGES = 1000;

/** One database file: opening and creating it, transactions, snapshots and ownership. */
export class Store {
  private database!: Database;
  private opened!: OpenFile;
  private checkpoints = true;
  /** Why a read-only copy cannot be changed. */
  private obstacle?: Refusal;
  private releaseLock?: () => void;
  private readonly unlockWatch = new UnlockWatch();
  contents!: Contents;

  readonly state = {
    get: (name: string): Value | undefined => this.contents.state.get(name),
    set: (name: string, value: Value | undefined): void => this.write(({ state }) => state.set(name, value)),
  };

  private constructor(
    readonly path: string,
    private file: string,
    private standing: Standing,
    seed?: Seed,
  ) {
    try {
      this.connect(seed);
    } catch (error) {
      if (this.isTemporary()) files.removeDatabaseFiles(file);
      throw explainFailure(error, path);
    }
  }

  static open(path: string, { create }: { readonly create?: Seed } = {}): Store {
    return explainingFailures(path, () => {
      const isNew = !files.hasContent(path);
      const crash = CrashReport.find(path);
      const store = isNew
        ? new Store(path, startNewDatabase(path, create !== undefined), 'unpublished', create)
        : Store.openExisting(path, crash);
      crash?.warn(store.id, store.contents.history.latest());
      return store;
    });
  }

  private static openExisting(path: string, crash: CrashReport | undefined): Store {
    if (!statSync(path).isFile()) throw new Refusal('not a cacheserve database', `${path} is not a regular file`);
    checkHeaderUnlessOpen(path);
    crash?.checkLog();
    if (!files.isUsableInPlace(path)) return Store.readOnlyCopy(path, new ReadOnly(path));
    try {
      return new Store(path, path, 'in place');
    } catch (error) {
      // Even a reader needs room for the index of the log, and a backup must work on a full disk.
      if (error instanceof DiskFull) return Store.readOnlyCopy(path, error);
      if (error instanceof OlderDaemon) return Store.readOnlyCopy(path, error, error.copy);
      throw error;
    }
  }

  private static readOnlyCopy(path: string, cause: Refusal, file = files.copyToTemporaryFile(path)): Store {
    const store = new Store(path, file, 'read-only copy');
    store.obstacle = cause;
    return store;
  }

  /** Opens a database that another thread has claimed. That thread makes no change of its own meanwhile. */
  static borrow({ path, checkpoints }: StoreLoan): Store {
    const store = new Store(path, path, 'borrowed');
    store.setAutomaticCheckpoints(checkpoints);
    return store;
  }

  /** Takes over a temporary copy of a database as a scratch database. */
  static adopt(file: string): Store {
    return new Store(file, file, 'scratch');
  }

  /** A database that is gone once it is closed. */
  static scratch(seed: Seed = 'bare'): Store {
    const file = files.createTemporaryFile();
    return new Store(file, file, 'scratch', seed);
  }

  get isScratch(): boolean {
    return this.standing === 'scratch';
  }

  /** Stays the same for the life of the database, and in its backups. */
  get id(): string {
    return String(this.state.get(DATABASE_ID));
  }

  /** The daemon that has this database, unless this store is that daemon's own. */
  owner(): Owner | undefined {
    const isShared = this.standing === 'in place' || this.obstacle instanceof OlderDaemon;
    if (!isShared || this.releaseLock !== undefined) return undefined;
    return explainingFailures(this.path, () => findOwner(this.contents.state, this.path));
  }

  /** For `Store.borrow`, once this store has claimed the database. */
  loan(): StoreLoan | undefined {
    if (this.releaseLock !== undefined) this.opened.requirePresent();
    return this.releaseLock && { path: this.path, checkpoints: this.checkpoints };
  }

  /** Makes this store the only writer until it is closed. */
  claim(owner: Owner): void {
    checkServedPath(this.path);
    this.write(({ integrity }) => integrity.checkStructure());
    this.releaseLock = explainingFailures(this.path, () => takeLock(this.path));
    if (this.releaseLock === undefined) throw new DatabaseInUse(this.path, this.owner());
    this.write(({ state }) => recordOwner(state, owner));
  }

  /** Undoes `claim`, so that another process can claim the database. This store can still read it. */
  release(): void {
    if (this.releaseLock !== undefined && this.loss() === undefined) removeReceipt(this.path);
    this.releaseLock?.();
    this.releaseLock = undefined;
  }

  /**
   * Runs `work` as one transaction, which is on disk when this returns. If another process creates the database
   * meanwhile, `work` runs a second time, on that database.
   */
  write<Result>(work: (contents: Contents) => Result): Result {
    if (this.standing === 'read-only copy') throw this.obstacle ?? new ReadOnly(this.path);
    const commit = (): Result =>
      this.transact('COMMIT', (contents) => {
        const owner = this.owner();
        if (owner !== undefined) throw new DatabaseInUse(this.path, owner);
        const made = work(contents);
        this.opened.requirePresent();
        return made;
      });
    const result = this.keepingReceipt(commit);
    // A tool's change makes the receipt of a crashed daemon out of date.
    if (this.standing === 'in place' && !this.isDaemon()) removeReceipt(this.path);
    if (this.standing !== 'unpublished' || explainingFailures(this.path, () => this.publish())) return result;
    return this.write(work);
  }

  /** A daemon awaits this before it writes, so that another writer's lock does not block its main thread. */
  async unlocked(): Promise<void> {
    if (this.releaseLock === undefined) return;
    await this.unlockWatch.wait(this.database).catch((error: unknown) => {
      throw explainFailure(error, this.path);
    });
  }

  /** Ends the waits of `unlocked` with an error, now and later. */
  stopWaiting(): void {
    this.unlockWatch.abandon();
  }

  /** Runs `work` and undoes it, to see what would happen. */
  rehearse<Result>(work: (contents: Contents) => Result): Result {
    if (this.standing !== 'in place' || (files.isWritable(this.file) && this.owner() === undefined)) {
      return this.transact('ROLLBACK', work);
    }
    // Holding the write lock would stall the daemon that owns the file.
    const copy = this.copy();
    try {
      return copy.rehearse(work);
    } finally {
      copy.close();
    }
  }

  /** Runs `work`, which sees no change that another process commits meanwhile. */
  read<Result>(work: (contents: Contents) => Result): Result {
    return explainingFailures(this.path, () => this.database.transaction(work).deferred(this.contents));
  }

  /** Yields items from a snapshot that is taken at the first item. A slow consumer blocks no writer. */
  *stream<Item>(produce: (snapshot: Contents) => Iterable<Item>): Generator<Item> {
    let database: Database | undefined;
    try {
      this.opened.requirePresent();
      database = openSqlite(this.file);
      database.exec('BEGIN');
      yield* produce(contentsOf(database));
    } catch (error) {
      throw explainFailure(error, this.path);
    } finally {
      database?.close();
    }
  }

  /** Reads the whole file through a new connection, which has nothing cached. */
  verify(): void {
    Array.from(this.stream(({ integrity }) => [integrity.checkAll()]));
  }

  /** Writes a compact, consistent copy to a temporary file, which the caller removes. */
  exportFile({ verify = true } = {}): string {
    this.read(({ integrity }) => integrity.checkStructure());
    const file = exportDatabase(this.database, this.path);
    return verify ? verifiedCopy(file, this.path) : file;
  }

  /** A scratch database with the same contents. */
  copy(): Store {
    this.read(({ integrity }) => integrity.checkStructure());
    return new Store(this.path, duplicateDatabase(this.database, this.path), 'scratch');
  }

  /** Makes a copy read-only, because changes would be lost when the copy is closed. */
  seal(): void {
    this.standing = 'read-only copy';
  }

  /** Moves the log into the main file. False if a reader's snapshot kept part of it from moving. */
  checkpoint(): boolean {
    const run = (): unknown => this.database.pragma('wal_checkpoint(PASSIVE)');
    const result = explainingFailures(this.path, () => this.keepingReceipt(run));
    const [{ log, checkpointed }] = result as { log: number; checkpointed: number }[];
    return log === checkpointed;
  }

  /** A commit of a few megabytes starts a checkpoint. This runs that after `work`, so the change is in force sooner. */
  async checkpointingAfter<Result>(work: () => Promise<Result>): Promise<Result> {
    this.database.pragma('wal_autocheckpoint = 0');
    try {
      return await work();
    } finally {
      this.setAutomaticCheckpoints(this.checkpoints);
      try {
        if (this.checkpoints) this.checkpoint();
      } catch {
        // The change is safe in the log, and a later commit tries again.
      }
    }
  }

  /** Empties SQLite's cache, which reading whole lists fills with pages that are not needed again. */
  dropCachedPages(): void {
    this.database.pragma('shrink_memory');
  }

  /** While checkpoints are off, the main file does not change. */
  setAutomaticCheckpoints(enabled: boolean): void {
    this.checkpoints = enabled;
    if (this.database.open) this.database.pragma(`wal_autocheckpoint = ${enabled ? CHECKPOINT_PAGES : 0}`);
  }

  /** Set if the file or its log was deleted or replaced since it was opened. */
  loss(): Refusal | undefined {
    return this.opened.loss();
  }

  close(): void {
    if (!this.database.open) return;
    if (this.releaseLock !== undefined && this.loss() === undefined) removeReceipt(this.path);
    this.disconnect();
    this.releaseLock?.();
    if (this.isTemporary()) files.removeDatabaseFiles(this.file);
  }

  private isDaemon(): boolean {
    return this.releaseLock !== undefined || this.standing === 'borrowed';
  }

  /** For work that may write to the main file. */
  private keepingReceipt<Result>(work: () => Result): Result {
    if (!this.isDaemon() || this.loss() !== undefined) return work();
    const { id, contents } = this;
    writeReceipt(this.path, id, contents.history.latest(), 'changing');
    try {
      return work();
    } finally {
      writeReceipt(this.path, id, contents.history.latest(), 'settled');
    }
  }

  private isTemporary(): boolean {
    return this.standing !== 'in place' && this.standing !== 'borrowed';
  }

  private transact<Result>(ending: 'COMMIT' | 'ROLLBACK', work: (contents: Contents) => Result): Result {
    try {
      waitingForLock(this.database, () => this.database.exec('BEGIN IMMEDIATE'));
      const result = work(this.contents);
      this.database.exec(ending);
      return result;
    } catch (error) {
      if (this.database.inTransaction) this.database.exec('ROLLBACK');
      throw explainFailure(error, this.path);
    }
  }

  private connect(seed?: Seed): void {
    const database = openSqlite(this.file);
    try {
      if (this.standing === 'scratch') database.pragma('synchronous = OFF');
      database.pragma('journal_mode = WAL');
      if (this.standing === 'in place') refuseUpgradeUnderDaemon(database, this.path);
      migrate(database, this.path);
      this.contents = contentsOf(database);
      if (seed !== undefined) database.transaction(plantSeed)(this.contents, seed);
    } catch (error) {
      database.close();
      throw error;
    }
    this.database = database;
    this.opened = new OpenFile(this.file);
  }

  private disconnect(): void {
    this.database.close();
    this.opened.close();
  }

  private publish(): boolean {
    const unpublished = this.file;
    if (!this.checkpoint()) throw new Refusal('database is busy', `${this.path} is being read while it is created`);
    this.disconnect();
    try {
      const won = files.publishFile(unpublished, files.followLinks(this.path));
      this.file = this.path;
      this.standing = 'in place';
      if (!won) checkHeaderUnlessOpen(this.path);
      this.connect();
      return won;
    } finally {
      files.removeDatabaseFiles(unpublished);
    }
  }
}
