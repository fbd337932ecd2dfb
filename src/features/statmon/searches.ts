import { messageOf, Refusal } from '../../engine/base/errors.js';
import type { Host } from '../../engine/base/host.js';
import type { Table } from '../../engine/base/value.js';
import type { SearchScope } from '../../engine/monitor/search/scan.js';
import type { Thread } from '../../engine/thread/thread.js';
import type { SearchJob, SearchThread } from './search-thread.js';
import { startThread } from './start-thread.js';

/** Each open search holds one segment and a table of groups in memory. */
const MAX_OPEN_SEARCHES = 8;
const IDLE_MILLISECONDS = 20_000;

/** Runs searches on a thread that exists only while they keep coming, so its memory goes back to the system. */
export class Searches {
  private thread?: Thread<SearchThread>;
  private idleTimer?: NodeJS.Timeout;
  private open = 0;
  private nextId = 0;

  constructor(private readonly host: Host) {}

  async *run(scope: SearchScope, job: SearchJob): AsyncGenerator<Table> {
    if (this.open >= MAX_OPEN_SEARCHES) throw new Refusal('busy', `${MAX_OPEN_SEARCHES} searches are already open`);
    clearTimeout(this.idleTimer);
    this.thread ??= startThread<SearchThread>('search-thread.cjs', {}, this.host, () => {
      this.thread = undefined;
    });
    const { thread } = this;
    const id = this.nextId++;
    this.open++;
    try {
      await thread.call('open', id, scope, job);
      for (let rows = await this.next(thread, id); rows !== undefined; rows = await this.next(thread, id)) yield* rows;
    } catch (error) {
      throw new Refusal('search failed', messageOf(error));
    } finally {
      thread.notify('close', id);
      if (--this.open === 0) this.idleTimer = setTimeout(() => void this.close(), IDLE_MILLISECONDS).unref();
    }
  }

  async close(): Promise<void> {
    const { thread } = this;
    this.thread = undefined;
    await thread?.stop();
  }

  private next(thread: Thread<SearchThread>, id: number): Promise<Table[] | undefined> {
    if (thread !== this.thread) throw new Error('its thread has ended');
    return thread.call('next', id);
  }
}
