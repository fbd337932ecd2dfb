import { randomBytes } from 'node:crypto';
import { appendFileSync, chmodSync, existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { messageOf, Refusal } from '../base/errors.js';
import { decodeText } from '../text/file.js';
import {
  type Channel,
  DEFAULT_CHANNEL,
  findChannel,
  lookUpChannel,
  SYSTEM_CHANNEL_CONF,
  userChannelConf,
} from './conf.js';

const DEFAULT_LOCATION = '127.0.0.1#9434';
const PRIVATE_MODE = 0o600;

function chooseFile(): string {
  if (process.env.NOM_CHANNEL_CONF) return process.env.NOM_CHANNEL_CONF;
  // If other users can read the system's file, no secret is added to it. Its mode stays, as other services may need it.
  const isShared = ((statSync(SYSTEM_CHANNEL_CONF, { throwIfNoEntry: false })?.mode ?? 0) & 0o077) !== 0;
  return process.getuid?.() === 0 && !isShared ? SYSTEM_CHANNEL_CONF : userChannelConf();
}

function addLine(file: string, line: string): void {
  if (!existsSync(file)) {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    appendFileSync(file, line, { mode: PRIVATE_MODE });
    return;
  }
  if (!statSync(file).isFile()) throw new Error('it is not a regular file');
  chmodSync(file, PRIVATE_MODE);
  const bytes = readFileSync(file);
  const text = decodeText(bytes, file);
  const addition = text === '' || text.endsWith('\n') ? line : `\n${line}`;
  // A zero byte means UTF-16 or gzip, and a line of plain text cannot be appended to those.
  if (bytes.includes(0)) writeFileSync(file, text + addition);
  else appendFileSync(file, addition);
}

/** The daemon's channel. When no file defines it, it is added, with a random secret, where clients will look. */
export function ensureDefaultChannel(): { channel: Channel; createdIn?: string } {
  const channel = lookUpChannel(DEFAULT_CHANNEL);
  if (channel !== undefined) return { channel };
  const file = chooseFile();
  try {
    addLine(file, `${DEFAULT_CHANNEL} ${DEFAULT_LOCATION} ${randomBytes(36).toString('base64')}\n`);
  } catch (error) {
    throw new Refusal(`cannot add the channel ${DEFAULT_CHANNEL} to ${file}`, messageOf(error));
  }
  return { channel: findChannel(DEFAULT_CHANNEL), createdIn: file };
}
