import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../base/errors.js';
import type { Host } from '../base/host.js';
import { accessTo, type Channel, describeChannel, fileOfChannel, isLoopbackHost, lookUpChannel } from './conf.js';

/**
 * What channel.conf now says of a channel that is being served. If its line is gone, the channel refuses every client.
 * If the line is faulty or cannot be read, the channel stays as it is, so that a mistake locks nobody out.
 */
export function rereadChannel(channel: Channel, log: Host['log']): Channel {
  const { name } = channel;
  const file = fileOfChannel(name);
  if (file === undefined) return channel;
  try {
    if (accessTo(file) === 'forbidden') throw new Error(`the server's user may not read ${file}`);
    const found = lookUpChannel(name);
    if (found !== undefined && found.secret === undefined && !isLoopbackHost(found.address))
      throw new Error('a channel without a secret may only listen on a loopback address');
    if (found === undefined) log('warning', `channel ${name} is no longer defined, and refuses every client`);
    else if (!isDeepStrictEqual(found, channel))
      log('notice', `channel ${describeChannel(found)} has changed; its role is ${found.role ?? 'admin'}`);
    return found ?? { ...channel, acl: [] };
  } catch (error) {
    log('error', `channel ${name} stays as it was: ${messageOf(error)}`);
    return channel;
  }
}
