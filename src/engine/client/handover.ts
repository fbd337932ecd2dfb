import { messageOf, Refusal } from '../base/errors.js';
import { type ConnectOptions, connect } from '../channel/client.js';
import { type Channel, describeChannel, findChannel } from '../channel/conf.js';
import type { Target } from '../control/target.js';
import { DatabaseInUse, type Owner } from '../store/access/ownership.js';
import { resolveDatabasePath } from '../store/paths.js';
import { openOffline } from './offline.js';

/** The database records where its daemon listens, but the secret has to come from this user's channel.conf. */
function channelOf(owner: Owner): Channel {
  const channel = findChannel(owner.channel.replace(/ \([^()]*\)$/, ''));
  if (describeChannel(channel) === owner.channel) return channel;
  throw new Refusal(`your channel.conf has ${describeChannel(channel)} instead`);
}

async function databaseId(target: Target): Promise<unknown> {
  return (await target.call({ type: 'database.information' })).id;
}

/** A folder shared with another host or container can name a channel that leads to some other daemon here. */
async function confirmIdentity(daemon: Target, path: string, owner: Owner): Promise<void> {
  const database = openOffline(path);
  try {
    const { pid } = await daemon.call({ type: 'process-information' });
    if (Number(pid) === owner.pid && (await databaseId(daemon)) === (await databaseId(database))) return;
    throw new Refusal('another daemon answers there');
  } finally {
    await database.close();
  }
}

/** Connects to the daemon that has the database open, or refuses with its pid and channel. */
export async function connectToOwner(path: string, owner: Owner, options?: ConnectOptions): Promise<Target> {
  let daemon: Target | undefined;
  try {
    daemon = await connect(channelOf(owner), options);
    await confirmIdentity(daemon, path, owner);
    return daemon;
  } catch (error) {
    await daemon?.close();
    const { reason, detail } = new DatabaseInUse(resolveDatabasePath(path), owner);
    throw new Refusal(reason, `${detail}, and the change cannot be handed to it (${messageOf(error)})`);
  }
}
