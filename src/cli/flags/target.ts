import { ChannelClient, connect } from '../../engine/channel/client.js';
import { DEFAULT_CHANNEL } from '../../engine/channel/conf.js';
import { keepOpen } from '../../engine/client/client.js';
import { CommitWatch } from '../../engine/client/commit-watch.js';
import type { OfflineOptions } from '../../engine/client/offline.js';
import type { Target } from '../../engine/control/target.js';
import { UsageError } from '../failure.js';

export interface TargetChoice {
  readonly channel?: string;
  readonly configuration?: string;
}

export interface Access extends Pick<OfflineOptions, 'create' | 'runtime'> {
  /** The command may change something, so a database that a daemon has open is reached through that daemon. */
  readonly write?: boolean;
}

/** The daemon or database that the flags name. SQLite is loaded only for a database. */
export async function openTarget({ channel, configuration }: TargetChoice, access: Access = {}): Promise<Target> {
  if (configuration === undefined) return connect(channel ?? DEFAULT_CHANNEL);
  if (channel !== undefined) throw new UsageError('give either --channel or --configuration, not both');
  if (configuration === '') throw new UsageError('--configuration needs the path of a database');
  const { openOffline, ownerOf } = await import('../../engine/client/offline.js');
  const owner = access.write ? ownerOf(configuration) : undefined;
  if (owner === undefined) return openOffline(configuration, access);
  const { connectToOwner } = await import('../../engine/client/handover.js');
  return connectToOwner(configuration, owner);
}

export async function withTarget<T>(
  choice: TargetChoice,
  access: Access,
  use: (target: Target) => Promise<T>,
): Promise<T> {
  const target = await openTarget(choice, access);
  const isDaemon = target instanceof ChannelClient;
  const watch = isDaemon && access.write ? new CommitWatch(target) : undefined;
  try {
    if (isDaemon) await keepOpen(target);
    return await use(watch ?? target);
  } catch (error) {
    throw watch?.explain(error) ?? error;
  } finally {
    await target.close();
  }
}
