import { ChannelClient, connect } from '../../engine/channel/client.js';
import { DEFAULT_CHANNEL } from '../../engine/channel/conf.js';
import { keepOpen } from '../../engine/client/client.js';
import { CommitWatch } from '../../engine/client/commit-watch.js';
import { type DatabaseUse, openDatabaseOrOwner, openForCommands } from '../../engine/client/database.js';
import type { Target } from '../../engine/control/target.js';
import { printWarning, UsageError } from '../failure.js';

export interface TargetChoice {
  readonly channel?: string;
  readonly configuration?: string;
}

export function checkDatabasePath(path: string): string {
  if (path === '') throw new UsageError('--configuration needs the path of a database');
  return path;
}

/** The daemon or database that the flags name. Its warnings go to standard error. */
export async function openTarget({ channel, configuration }: TargetChoice, use: DatabaseUse = {}): Promise<Target> {
  const onWarning = use.onWarning ?? printWarning;
  if (configuration === undefined) return connect(channel ?? DEFAULT_CHANNEL, { onWarning });
  if (channel !== undefined) throw new UsageError('give either --channel or --configuration, not both');
  return (use.orFile ? openForCommands : openDatabaseOrOwner)(checkDatabasePath(configuration), { ...use, onWarning });
}

export async function withTarget<T>(
  choice: TargetChoice,
  access: DatabaseUse,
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
