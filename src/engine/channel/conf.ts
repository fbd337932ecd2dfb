import { accessSync, constants } from 'node:fs';
import { codeOf, InvalidInput, messageOf, type Place, Refusal } from '../base/errors.js';
import { isLoopback, tryParseAddress } from '../dns/address.js';
import { readTextFile } from '../text/file.js';
import { didYouMean, excerpt } from '../text/suggest.js';
import { type Channel, makeChannel, nameInLine, parseChannelLine } from './conf-syntax.js';

export type { Channel };

export const DEFAULT_CHANNEL = 'cacheserve';
export const SYSTEM_CHANNEL_CONF = '/etc/channel.conf';

interface Definitions {
  /** Left unparsed, so that a fault in one service's line does not lock the operator out of the others. */
  readonly lines: Map<string, { text: string; place: Place }>;
  readonly forbiddenFiles: string[];
}

export function userChannelConf(): string {
  return `${process.env.HOME || process.getBuiltinModule('node:os').userInfo().homedir}/.nom/channel.conf`;
}

/** A later file overrides an earlier one. */
function confPaths(): string[] {
  const chosen = process.env.NOM_CHANNEL_CONF;
  return [SYSTEM_CHANNEL_CONF, userChannelConf(), ...(chosen ? [chosen] : [])];
}

function readDefinitions(): Definitions {
  const definitions: Definitions = { lines: new Map(), forbiddenFiles: [] };
  for (const file of confPaths()) {
    try {
      accessSync(file, constants.R_OK);
    } catch (error) {
      if (codeOf(error) === 'EACCES' || codeOf(error) === 'EPERM') definitions.forbiddenFiles.push(file);
      continue;
    }
    for (const [index, text] of readTextFile(file).split('\n').entries()) {
      const name = nameInLine(text);
      if (name !== undefined) definitions.lines.set(name, { text, place: { file, line: index + 1 } });
    }
  }
  return definitions;
}

export function channelNames(): string[] {
  return [...readDefinitions().lines.keys()];
}

/** The channel of that name in channel.conf, if there is one. A faulty definition is thrown. */
export function lookUpChannel(name: string): Channel | undefined {
  const line = readDefinitions().lines.get(name);
  try {
    return line && parseChannelLine(name, line.text);
  } catch (error) {
    const message = (error instanceof Refusal && error.detail) || messageOf(error);
    throw new InvalidInput(`bad definition of channel ${excerpt(name)}`, [{ message, place: line?.place }]);
  }
}

/** By its name in channel.conf, or given literally as `address#port#secret`. */
export function findChannel(text: string): Channel {
  if (text.includes('#')) {
    const [address, port, ...secret] = text.split('#');
    const channel = makeChannel('', `${address}#${port}`, secret.length === 0 ? '*' : secret.join('#'));
    return { ...channel, name: locationOf(channel) };
  }
  const channel = lookUpChannel(text);
  if (channel !== undefined) return channel;
  const { lines, forbiddenFiles } = readDefinitions();
  const files = confPaths().map((file) => (forbiddenFiles.includes(file) ? `${file} (permission denied)` : file));
  const detail = `${excerpt(text)} is not defined in ${files.join(' or ')}${didYouMean(text, lines.keys())}`;
  throw new Refusal('unknown channel', detail);
}

function locationOf({ address, port }: Channel): string {
  return `${address}#${port}`;
}

/** For logs and errors: it never holds the secret. */
export function describeChannel(channel: Channel): string {
  const location = locationOf(channel);
  return channel.name === location ? location : `${channel.name} (${location})`;
}

export function isLoopbackHost(host: string): boolean {
  const address = tryParseAddress(host);
  return address !== undefined && isLoopback(address);
}
