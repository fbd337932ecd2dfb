import { setTimeout as sleep } from 'node:timers/promises';
import { Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { UsageError } from '../cli/failure.js';
import { checkFilterFlag, checkFlag, filterFlag } from '../cli/flags/query-flags.js';
import { targetFlags } from '../cli/flags/target-flags.js';
import { printable, streamOutput } from '../cli/output/output.js';
import type { Sample } from '../cli/stats/interval.js';
import { type TopFrame, type TopSearch, takeFrame, takeSample } from '../cli/top/frame.js';
import { drawFrame, rowsThatFit } from '../cli/top/layout.js';
import { Screen } from '../cli/top/screen.js';
import { ConnectionLost } from '../engine/channel/client.js';
import { DEFAULT_CHANNEL } from '../engine/channel/conf.js';
import { ReconnectingClient } from '../engine/channel/reconnecting.js';
import type { Target } from '../engine/control/target.js';
import { filterOf } from '../engine/schema/monitoring/query-filter.js';
import { positiveDuration } from '../engine/schema/monitoring/query-search.js';

const WAIT_SECONDS = { least: 0.1, most: 3600 };
/** The first frame comes this soon, however long the wait between frames. */
const FIRST_WAIT_MILLISECONDS = 500;
const MAX_HISTORY = 500;
const ROWS_WITHOUT_SCREEN = 10;

export default class Top extends BaseCommand {
  static override summary = 'Watch the rates, hit ratio, top domains, clients and policies of a running server.';

  static override description = `The lists come from the querystore: turn it on with monitoring.update querystore={}.

On a terminal, n switches between core domains and whole names, and q quits. With --count, or into a pipe, frames follow one another as plain text.`;

  static override examples = [
    '<%= config.bin %> top',
    "<%= config.bin %> top --duration 1m --filter '((result-code (true (SERVFAIL))))'",
    '<%= config.bin %> top --count 1 --json',
  ];

  static override flags = {
    channel: targetFlags.channel,
    count: Flags.integer({ char: 'c', min: 1, summary: 'Stop after this many frames.', helpValue: 'N' }),
    duration: Flags.string({ summary: 'How much of the past the lists cover.', default: '10s', helpValue: 'TIME' }),
    filter: filterFlag,
    names: Flags.boolean({ summary: 'List whole names instead of core domains.' }),
    wait: Flags.string({ char: 'w', summary: 'The time between frames.', default: '2', helpValue: 'SECONDS' }),
  };

  private screen?: Screen;
  private wholeNames = false;
  private history: number[] = [];

  async run(): Promise<void> {
    const { flags } = await this.parse(Top);
    const seconds = Number(flags.wait);
    if (!(seconds >= WAIT_SECONDS.least && seconds <= WAIT_SECONDS.most)) {
      throw new UsageError(`--wait takes a number of seconds from ${WAIT_SECONDS.least} to ${WAIT_SECONDS.most}`);
    }
    const duration = String(checkFlag('duration', positiveDuration, flags.duration));
    const filter = checkFilterFlag(filterOf('queries'), flags.filter);
    this.wholeNames = flags.names;
    const client = new ReconnectingClient(flags.channel ?? DEFAULT_CHANNEL);
    try {
      const first = await takeSample(client);
      if (process.stdout.isTTY && process.env.TERM !== 'dumb' && !flags.count && !this.jsonEnabled()) {
        this.screen = new Screen('q quit   n names/core domains', (key) => {
          if (key === 'n') this.wholeNames = !this.wholeNames;
        });
      }
      await this.watch(client, first, { duration, filter }, seconds * 1000, flags.count ?? Infinity);
    } finally {
      this.screen?.close();
      await client.close();
    }
  }

  private async watch(
    target: Target,
    first: Sample,
    search: Pick<TopSearch, 'duration' | 'filter'>,
    wait: number,
    count: number,
  ): Promise<void> {
    let before = first;
    let pause = Math.min(wait, FIRST_WAIT_MILLISECONDS);
    for (let shown = 0; shown < count; shown++) {
      await sleep(pause);
      const started = performance.now();
      try {
        const after = await takeSample(target);
        const frame = await takeFrame(target, before, after, {
          ...search,
          rows: this.rows,
          wholeNames: this.wholeNames,
        });
        await this.show(frame, `cacheserve top, lists of the last ${search.duration.replace(/\d$/, '$&s')}`);
        before = after;
      } catch (error) {
        if (!(error instanceof ConnectionLost) || this.screen === undefined) throw error;
        this.screen.show(() => [...printable(error.message).split('\n'), 'Waiting for the server to come back.']);
      }
      // On a busy server the searches are slow. Waiting as long as they took keeps them under half a core.
      const spent = performance.now() - started;
      pause = Math.max(wait - spent, spent);
    }
  }

  private get rows(): number {
    return this.screen ? rowsThatFit(process.stdout.columns || 80, process.stdout.rows || 24) : ROWS_WITHOUT_SCREEN;
  }

  private async show(frame: TopFrame, title: string): Promise<void> {
    this.history = [...this.history.slice(-MAX_HISTORY), frame.requests];
    const draw = (): string[] =>
      drawFrame(frame, { title, columns: process.stdout.columns || 100, rows: this.rows, history: this.history });
    if (this.screen) this.screen.show(draw);
    else await streamOutput(this.jsonEnabled() ? `${JSON.stringify(frame)}\n` : `${draw().join('\n')}\n\n`);
  }
}
