import { messageOf } from '../../engine/base/errors.js';
import { withoutSecrets } from '../../engine/base/secrets.js';
import { dumpObjects } from '../../engine/client/client.js';
import type { Item } from '../../engine/config/access.js';
import { fromDump, identityOf, isListEntry } from '../../engine/tools/dumped.js';
import { withTarget } from '../flags/target.js';
import type { EditContext } from './edit-context.js';

/** How long what was read is used before it is read again. */
const FRESH_MILLISECONDS = 10_000;

/** The objects of a daemon or database, without list entries. They are read in the background, and nothing stays open. */
export class TargetObjects {
  /** Absent until they have been read once. */
  items?: readonly Item[];
  /** Why the last reading failed. */
  failure?: string;
  private readAt = Number.NEGATIVE_INFINITY;
  private revision?: string;
  private reading?: Promise<void>;

  constructor(
    private readonly context: EditContext,
    private readonly onChange: () => void,
  ) {}

  /** Settles when a reading that is under way or due has ended. */
  refresh(): Promise<void> | undefined {
    if (performance.now() - this.readAt > FRESH_MILLISECONDS) this.reading ??= this.read();
    return this.reading;
  }

  private async read(): Promise<void> {
    const before = [this.revision, this.failure].join();
    try {
      await withTarget(this.context, {}, async (target) => {
        const revision = String((await target.call({ type: 'database.information' })).revision);
        if (revision === this.revision) return;
        const replaced = new Set(this.context.replaces);
        const items: Item[] = [];
        for await (const table of dumpObjects(target, { entries: 'false' })) {
          const item = fromDump(table);
          if (isListEntry(table.object) || replaced.has(identityOf(item))) continue;
          items.push({ ...item, references: item.type.references(item.fields) });
        }
        [this.items, this.revision] = [items, revision];
      });
      this.failure = undefined;
    } catch (error) {
      this.failure = withoutSecrets(messageOf(error));
    }
    this.readAt = performance.now();
    this.reading = undefined;
    if (before !== [this.revision, this.failure].join()) this.onChange();
  }
}
