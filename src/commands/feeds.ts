import { Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { withTarget } from '../cli/flags/target.js';
import { targetFlags } from '../cli/flags/target-flags.js';
import { formatCount } from '../cli/output/output.js';
import { formatColumns } from '../cli/output/table.js';
import type { Table, Value } from '../engine/base/value.js';

/** Times are ISO 8601, in UTC. */
export interface FeedRow {
  readonly name: string;
  readonly state: string;
  readonly source: string;
  readonly list: string;
  readonly layer: string;
  readonly entries: number;
  readonly serial: number | null;
  /** The seconds since the list was last known to equal its source. */
  readonly age: number | null;
  readonly lastChange: string | null;
  readonly nextUpdate: string | null;
  readonly lastError: string | null;
  readonly warnings: readonly string[];
}

const UNITS = Object.entries({ d: 86_400, h: 3600, m: 60 });

function rowOf(status: Table): FeedRow {
  const text = (value: Value | undefined): string | null => (value === undefined ? null : String(value));
  const number = (value: Value | undefined): number | null => (value === undefined ? null : Number(value));
  const [name, state, source, list, layer] = ['name', 'state', 'source', 'list', 'layer'].map(
    (key) => `${status[key]}`,
  );
  return {
    ...{ name, state, source, list, layer },
    entries: Number(status.entries),
    serial: number(status.serial),
    age: number(status.age),
    lastChange: text(status['last-change']),
    nextUpdate: text(status['next-update']),
    lastError: text(status['last-error']),
    warnings: (status.warnings ?? []) as string[],
  };
}

function formatAge(seconds: number): string {
  const [unit, size] = UNITS.find(([, length]) => seconds >= 2 * length) ?? ['s', 1];
  return `${Math.floor(seconds / size)}${unit}`;
}

function render(feeds: readonly FeedRow[]): string {
  const titles = ['FEED', 'LIST', 'STATE', 'AGE', 'ENTRIES', 'LAST CHANGE', 'LAST ERROR'];
  const rows = feeds.map(({ name, list, state, age, entries, lastChange, lastError }) => [
    ...[name, list, state, age === null ? '-' : formatAge(age), formatCount(entries)],
    ...[lastChange?.replace(/\.\d+/, '') ?? '-', lastError ?? ''],
  ]);
  return formatColumns(
    titles.map((title) => (title === 'AGE' || title === 'ENTRIES' ? { title, align: 'right' } : { title })),
    rows,
  );
}

export default class Feeds extends BaseCommand {
  static override summary = 'Show the state, age, entries, last change and last error of each feed.';

  static override description =
    'The age is the time since the list was last known to equal its source. To update a feed now, use tell feed.refresh.';

  static override examples = ['cacheserve feeds', 'cacheserve feeds -c site.vdb2 --name ads --json'];

  static override flags = {
    ...targetFlags,
    name: Flags.string({ summary: 'Only this feed.', helpValue: 'FEED' }),
  };

  async run(): Promise<FeedRow[]> {
    const { flags } = await this.parse(Feeds);
    const feeds = await withTarget(flags, {}, async (target) => {
      const rows: FeedRow[] = [];
      const request = { type: 'feed.status', ...(flags.name === undefined ? {} : { name: flags.name }) };
      for await (const status of target.stream(request)) rows.push(rowOf(status));
      return rows;
    });
    if (feeds.length > 0) this.log(render(feeds));
    else this.note('There are no feeds.');
    for (const { name, warnings } of feeds) for (const warning of warnings) this.warn(`feed ${name}: ${warning}`);
    return feeds;
  }
}
