import { Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { UsageError } from '../cli/failure.js';
import { streamFlags, streamSettingsOf } from '../cli/flags/stream-flags.js';
import { withTarget } from '../cli/flags/target.js';
import { targetFlags } from '../cli/flags/target-flags.js';
import { formatColumns } from '../cli/output/table.js';
import type { Table } from '../engine/base/value.js';
import { positionFromTable } from '../engine/config/position.js';
import { HEARTBEAT_MS } from '../engine/fleet/alarm.js';

export interface FollowerState {
  readonly layer: string;
  readonly follower: string;
  /** Its provisioning status, or `silent` if it has stopped reporting. */
  readonly status: string;
  /** The source's revision that it has; null before its first image. */
  readonly revision: number | null;
  /** How many changes it lacks, and the age in seconds of the first; null if it needs an image. */
  readonly behind: number | null;
  readonly lag: number | null;
  readonly lastSeen: string;
  readonly error: string | null;
}

const SILENT_AFTER_MS = 3 * HEARTBEAT_MS;

function stateOf(report: Table): FollowerState {
  const lastSeen = String(report['last-seen']);
  return {
    layer: String(report.name),
    follower: String(report.follower),
    status: Date.now() - Date.parse(lastSeen) > SILENT_AFTER_MS ? 'silent' : String(report.status),
    revision: positionFromTable(report.position)?.revision ?? null,
    behind: report.behind === undefined ? null : Number(report.behind),
    lag: report.lag === undefined ? null : Number(report.lag),
    lastSeen,
    error: report.error === undefined ? null : String(report.error),
  };
}

function render(states: readonly FollowerState[]): string {
  const numbers = ['REVISION', 'BEHIND', 'LAG'].map((title) => ({ title, align: 'right' as const }));
  const texts = (...titles: string[]): { title: string }[] => titles.map((title) => ({ title }));
  const rows = states.map((state) => [
    ...[state.layer, state.follower, state.status, state.revision ?? '-', state.behind ?? '-'],
    state.lag === null ? '-' : `${state.lag.toFixed(1)}s`,
    state.lastSeen.replace(/\.\d+/, ''),
    state.error ?? '',
  ]);
  return formatColumns([...texts('LAYER', 'FOLLOWER', 'STATUS'), ...numbers, ...texts('SEEN', 'ERROR')], rows);
}

export default class Fleet extends BaseCommand {
  static override summary = 'Show the nodes that follow a layer, with the revision and lag of each.';

  static override description =
    'Asks the source daemon about the nodes that follow it over the channel, or with --nats reads what the followers of a stream report there.';

  static override examples = [
    '<%= config.bin %> fleet',
    '<%= config.bin %> fleet --nats nats1.example:4222 --layer threats --json',
  ];

  static override flags = {
    layer: Flags.string({ summary: 'Only the followers of this layer.', helpValue: 'LAYER' }),
    channel: targetFlags.channel,
    ...streamFlags,
  };

  async run(): Promise<FollowerState[]> {
    const { flags } = await this.parse(Fleet);
    const stream = streamSettingsOf(flags);
    if (stream !== undefined && flags.channel !== undefined) throw new UsageError('give --channel or --nats, not both');
    const reports =
      stream === undefined
        ? await askDaemon(flags.channel, flags.layer)
        : await (await import('../engine/fleet/stream-followers.js')).listStreamFollowers(stream, flags.layer);
    const states = reports.map(stateOf);
    states.sort(
      (first, second) => first.layer.localeCompare(second.layer) || first.follower.localeCompare(second.follower),
    );
    if (states.length > 0) this.log(render(states));
    else this.note('No follower has reported.');
    return states;
  }
}

function askDaemon(channel: string | undefined, layer: string | undefined): Promise<Table[]> {
  return withTarget({ channel }, {}, async (target) => {
    const reports: Table[] = [];
    const request = { type: 'layer.followers', ...(layer === undefined ? {} : { name: layer }) };
    for await (const report of target.stream(request)) reports.push(report);
    return reports;
  });
}
