import { accessSync, constants } from 'node:fs';
import { codeOf, InvalidInput, messageOf, type Place, Refusal } from '../base/errors.js';
import { isLoopback, tryParseAddress } from '../dns/address.js';
import { numberedLines, readTextFile } from '../text/file.js';
import { didYouMean, excerpt } from '../text/suggest.js';
import { type Channel, makeChannel, nameInLine, parseChannelLine } from './conf-syntax.js';

export type { Channel };

export const DEFAULT_CHANNEL = 'cacheserve';
export const SYSTEM_CHANNEL_CONF = '/etc/channel.conf';

/** Left unparsed, so that a fault in one service's line does not lock the operator out of the others. */
interface Definition {
  readonly name: string;
  readonly text: string;
  readonly place: Place;
}

export function userChannelConf(): string {
  return `${process.env.HOME || process.getBuiltinModule('node:os').userInfo().homedir}/.nom/channel.conf`;
}

/** A later file overrides an earlier one. */
function confPaths(): string[] {
  const chosen = process.env.NOM_CHANNEL_CONF;
  return [SYSTEM_CHANNEL_CONF, userChannelConf(), ...(chosen ? [chosen] : [])];
}

export function accessTo(file: string): 'readable' | 'forbidden' | 'missing' {
  try {
    accessSync(file, constants.R_OK);
    return 'readable';
  } catch (error) {
    return codeOf(error) === 'EACCES' || codeOf(error) === 'EPERM' ? 'forbidden' : 'missing';
  }
}

function* definitions(): Generator<Definition> {
  for (const file of confPaths().filter((path) => accessTo(path) === 'readable')) {
    for (const [line, text] of numberedLines(readTextFile(file))) {
      const name = nameInLine(text);
      if (name !== undefined) yield { name, text, place: { file, line } };
    }
  }
}

function* definedNames(): Generator<string> {
  for (const { name } of definitions()) yield name;
}

export function channelNames(): string[] {
  return [...new Set(definedNames())];
}

const lastFiles = new Map<string, string>();

/** The file in which this process last found a channel. */
export function fileOfChannel(name: string): string | undefined {
  return lastFiles.get(name);
}

/** The channel of that name in channel.conf, if there is one. A faulty definition is thrown. */
export function lookUpChannel(name: string): Channel | undefined {
  let line: Definition | undefined;
  for (const definition of definitions()) if (definition.name === name) line = definition;
  if (line?.place.file !== undefined) lastFiles.set(name, line.place.file);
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
  const files = confPaths().map((file) => (accessTo(file) === 'forbidden' ? `${file} (permission denied)` : file));
  const detail = `${excerpt(text)} is not defined in ${files.join(' or ')}${didYouMean(text, definedNames())}`;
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
