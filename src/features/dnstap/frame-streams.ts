import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { open, rename, stat } from 'node:fs/promises';
import { connect, type Socket } from 'node:net';
import type { Writable } from 'node:stream';
import { formatEndpoint } from '../../engine/dns/address.js';
import type { DnstapConfig } from './objects.js';

/* Frame Streams, the framing of dnstap. A data frame is a length and a message. A control frame starts with length 0. */

const Control = { accept: 1, start: 2, stop: 3, ready: 4 } as const;
const CONTENT_TYPE = Buffer.from('protobuf:dnstap.Dnstap');
const CONTENT_TYPE_FIELD = 1;
/** The zero, the length and the type of a control frame. */
const CONTROL_HEAD_SIZE = 12;
const HANDSHAKE_MILLISECONDS = 5000;
/** The file shows who asked for what. */
const FILE_MODE = 0o640;

function words(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  for (const [index, value] of values.entries()) bytes.writeUInt32BE(value, 4 * index);
  return bytes;
}

function withContentType(type: number): Buffer {
  return Buffer.concat([
    words(0, 12 + CONTENT_TYPE.length, type, CONTENT_TYPE_FIELD, CONTENT_TYPE.length),
    CONTENT_TYPE,
  ]);
}

const START_FRAME = withContentType(Control.start);
export const STOP_FRAME: Buffer = words(0, 4, Control.stop);

export function placeOfDnstap({ file, socket, address }: DnstapConfig): string {
  return address ? formatEndpoint(address) : String(file ?? socket);
}

/** Whether there is a file with messages to keep. It fails for any other kind of file, which must not be replaced. */
async function holdsMessages(path: string): Promise<boolean> {
  if (!existsSync(path)) return false;
  const facts = await stat(path);
  if (!facts.isFile()) throw new Error(`${path} is not a regular file`);
  const file = await open(path);
  const { buffer, bytesRead } = await file.read(Buffer.alloc(START_FRAME.length)).finally(() => file.close());
  if (bytesRead > 0 && !buffer.equals(START_FRAME)) throw new Error(`${path} exists and is not a dnstap file`);
  return facts.size > START_FRAME.length + STOP_FRAME.length;
}

/** Readers stop at the end of the first stream in a file, so an earlier file is moved aside and never continued. */
async function openFile(path: string, oldFiles: number): Promise<Writable> {
  const nameOf = (age: number): string => (age === 0 ? path : `${path}.${age}`);
  let kept = 0;
  while (kept <= oldFiles && (await holdsMessages(nameOf(kept)))) kept++;
  for (let age = Math.min(kept, oldFiles); age > 0; age--) await rename(nameOf(age - 1), nameOf(age));
  return (await open(path, 'w', FILE_MODE)).createWriteStream();
}

function awaitAccept(socket: Socket): Promise<void> {
  return new Promise((resolve, reject) => {
    let received = Buffer.alloc(0);
    socket.on('error', reject).on('close', () => reject(new Error('the collector closed the connection')));
    socket.on('data', (bytes) => {
      if (received.length >= CONTROL_HEAD_SIZE) return;
      received = Buffer.concat([received, bytes]);
      if (received.length < CONTROL_HEAD_SIZE) return;
      if (received.readUInt32BE(0) === 0 && received.readUInt32BE(8) === Control.accept) resolve();
      else reject(new Error('the collector does not speak Frame Streams'));
    });
  });
}

async function openSocket({ socket: path, address }: DnstapConfig, signal: AbortSignal): Promise<Writable> {
  const socket = address
    ? connect(address.port, formatEndpoint(address).split('#')[0])
    : connect({ path: String(path) });
  const giveUp = (): void => void socket.destroy(new Error('the collector does not answer'));
  const timer = setTimeout(giveUp, HANDSHAKE_MILLISECONDS);
  signal.addEventListener('abort', giveUp);
  try {
    await once(socket, 'connect');
    socket.write(withContentType(Control.ready));
    await awaitAccept(socket);
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', giveUp);
  }
}

/** A stream that is ready for data frames. `signal` ends the wait for a collector. */
export async function openFrameStream(config: DnstapConfig, signal: AbortSignal): Promise<Writable> {
  const stream = await (config.file === undefined
    ? openSocket(config, signal)
    : openFile(config.file, config['old-files']));
  stream.write(START_FRAME);
  return stream;
}
