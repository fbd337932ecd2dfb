import { setTimeout as sleep } from 'node:timers/promises';
import { Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { UsageError } from '../cli/failure.js';
import { targetFlags } from '../cli/flags/target-flags.js';
import { streamOutput } from '../cli/output/output.js';
import { chooseColumns, statisticNames } from '../cli/stats/columns.js';
import { formatRow } from '../cli/stats/format.js';
import { Interval, type Sample } from '../cli/stats/interval.js';
import { ConnectionLost } from '../engine/channel/client.js';
import { DEFAULT_CHANNEL } from '../engine/channel/conf.js';
import { ReconnectingClient } from '../engine/channel/reconnecting.js';
import type { Target } from '../engine/control/target.js';

const WAIT_SECONDS = { least: 0.01, most: 86_400 };
/** How long a reply may take, and how long a run with `--count` waits for a server that has gone. */
const PATIENCE_SECONDS = 30;
const RETRY_MILLISECONDS = 500;

async function takeSample(target: Target, withUsage: boolean): Promise<Sample> {
  const statistics = await target.call({ type: 'server.statistics' });
  return withUsage ? { statistics, usage: await target.call({ type: 'server.usage' }) } : { statistics };
}

export default class Stats extends BaseCommand {
  static override summary = "Show a running server's rates and CPU use, one line for each interval.";

  static override description = `Statistics: ${statisticNames().join(', ')}.

With --cpu: proc or a thread group (udp, tcp, rec, cc, other, ...), alone or followed by -user, -sys or -total.`;

  static override examples = [
    '<%= config.bin %> stats',
    '<%= config.bin %> stats --csv -w 60 -c 10 -o current-time,requests-received,hit-rate',
    '<%= config.bin %> stats --cpu -o proc-total,udp,rec-total',
  ];

  static override flags = {
    channel: targetFlags.channel,
    count: Flags.integer({ char: 'c', min: 1, summary: 'Stop after this many lines.', helpValue: 'N' }),
    cpu: Flags.boolean({ summary: 'Show the CPU use of each thread group, where 100 is one core.' }),
    csv: Flags.boolean({ summary: 'Print comma-separated values under one line of full names.' }),
    statistics: Flags.string({ char: 'o', summary: 'Show these, separated by commas, or all.', helpValue: 'LIST' }),
    wait: Flags.string({ char: 'w', summary: 'The length of an interval.', default: '1', helpValue: 'SECONDS' }),
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(Stats);
    const seconds = Number(flags.wait);
    if (!(seconds >= WAIT_SECONDS.least && seconds <= WAIT_SECONDS.most)) {
      throw new UsageError(`--wait takes a number of seconds from ${WAIT_SECONDS.least} to ${WAIT_SECONDS.most}`);
    }
    if (flags.csv && this.jsonEnabled()) throw new UsageError('give either --csv or --json, not both');
    const withUsage = chooseColumns(flags.statistics, flags.cpu).some(({ perGroup }) => perGroup) || flags.cpu;
    const format = (this.jsonEnabled() && 'json') || (flags.csv ? 'csv' : 'table');
    const client = new ReconnectingClient(flags.channel ?? DEFAULT_CHANNEL, { timeout: PATIENCE_SECONDS });
    try {
      let before = await takeSample(client, withUsage);
      const columns = chooseColumns(flags.statistics, flags.cpu, before.usage);
      for (let row = 0, due = performance.now(); row < (flags.count ?? Number.POSITIVE_INFINITY); row++) {
        // Lines come at a fixed interval. After a delay, the missed ones are skipped.
        due = Math.max(due + seconds * 1000, performance.now() + seconds * 500);
        await sleep(due - performance.now());
        const after = await this.sampleWhenBack(client, withUsage, flags.count !== undefined);
        await streamOutput(formatRow(format, columns, new Interval(before, after), row));
        before = after;
      }
    } finally {
      await client.close();
    }
  }

  private async sampleWhenBack(target: Target, withUsage: boolean, givesUp: boolean): Promise<Sample> {
    const deadline = performance.now() + PATIENCE_SECONDS * 1000;
    for (let attempt = 0; ; attempt++) {
      try {
        return await takeSample(target, withUsage);
      } catch (error) {
        if (!(error instanceof ConnectionLost) || (givesUp && performance.now() > deadline)) throw error;
        if (attempt === 0) this.warn(`${error.message}\nWaiting for the server to come back.`);
        await sleep(RETRY_MILLISECONDS);
      }
    }
  }
}
