import { isTable, type Table } from '../base/value.js';
import { decodeTable, encodeTable, MAX_MESSAGE_BYTES, messageTooLarge, ProtocolError } from './wire.js';

// An import would run every lazy getter of these modules, and slow the start of each command.
const crypto = process.getBuiltinModule('node:crypto');
const zlib = (): typeof import('node:zlib') => process.getBuiltinModule('node:zlib');

export type ChannelEncryption = 'aes256z' | 'aes256';
/** In order of preference. */
export const ENCRYPTIONS: readonly ChannelEncryption[] = ['aes256z', 'aes256'];

export interface ChannelMessage {
  readonly _ctrl: Table;
  readonly _data: Table;
}

const VERSION = 1;
const BLOCK_BYTES = 16;
const SIGNATURE_BYTES = 22;
const AUTH_PREFIX = encodeTable({ _auth: { hmd5: ' '.repeat(SIGNATURE_BYTES) } }).subarray(0, -SIGNATURE_BYTES);

function uint32(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

function startsWith(bytes: Buffer, prefix: Buffer): boolean {
  return bytes.subarray(0, prefix.length).equals(prefix);
}

/** The key and kind of the entry that holds the ciphertext. Its length follows. */
function entryPrefix(encryption: ChannelEncryption): Buffer {
  return encodeTable({ [`_${encryption}`]: '' }).subarray(0, -4);
}

function sign(secret: Buffer, bytes: Buffer): Buffer {
  return Buffer.from(crypto.createHmac('md5', secret).update(bytes).digest('base64').slice(0, SIGNATURE_BYTES));
}

function cipherKey(secret: Buffer): Buffer {
  return crypto.createHash('sha256').update(secret).digest();
}

function encrypt(body: Buffer, secret: Buffer, encryption: ChannelEncryption): Buffer {
  const content = encryption === 'aes256z' ? zlib().deflateRawSync(body, { level: 1 }) : body;
  const padding = Buffer.alloc(-(4 + content.length) & (BLOCK_BYTES - 1));
  const iv = crypto.randomBytes(BLOCK_BYTES);
  const cipher = crypto.createCipheriv('aes-256-cbc', cipherKey(secret), iv).setAutoPadding(false);
  const blocks = cipher.update(Buffer.concat([uint32(body.length), content, padding]));
  return Buffer.concat([entryPrefix(encryption), uint32(iv.length + blocks.length), iv, blocks]);
}

function inflate(bytes: Buffer, length: number): Buffer {
  try {
    return zlib().inflateRawSync(bytes, { maxOutputLength: Math.max(length, 1) });
  } catch {
    throw new ProtocolError('the compressed message is damaged or longer than it states');
  }
}

function decrypt(entry: Buffer, secret: Buffer, encryption: ChannelEncryption): Buffer {
  const start = entryPrefix(encryption).length + 4;
  const size = entry.length - start;
  if (size < 2 * BLOCK_BYTES || size % BLOCK_BYTES !== 0 || entry.readUInt32BE(start - 4) !== size) {
    throw new ProtocolError('the encrypted message has a wrong length');
  }
  const iv = entry.subarray(start, start + BLOCK_BYTES);
  const decipher = crypto.createDecipheriv('aes-256-cbc', cipherKey(secret), iv).setAutoPadding(false);
  const plain = decipher.update(entry.subarray(start + BLOCK_BYTES));
  const length = plain.readUInt32BE(0);
  if (length > MAX_MESSAGE_BYTES) throw new ProtocolError('the encrypted message is too large');
  const body = encryption === 'aes256z' ? inflate(plain.subarray(4), length) : plain.subarray(4);
  if (body.length < length) throw new ProtocolError('the encrypted message is shorter than it states');
  return body.subarray(0, length);
}

/** Returns what the signature covers. */
function verify(content: Buffer, secret: Buffer | undefined): Buffer {
  const signed = startsWith(content, AUTH_PREFIX) && content.length >= AUTH_PREFIX.length + SIGNATURE_BYTES;
  if (secret === undefined) {
    if (signed) throw new ProtocolError('the message is signed, but this channel has no secret');
    return content;
  }
  if (!signed) throw new ProtocolError('the message is not signed');
  const rest = content.subarray(AUTH_PREFIX.length + SIGNATURE_BYTES);
  const signature = content.subarray(AUTH_PREFIX.length, AUTH_PREFIX.length + SIGNATURE_BYTES);
  if (!crypto.timingSafeEqual(signature, sign(secret, rest))) throw new ProtocolError('the secret does not match');
  return rest;
}

function toMessage({ _ctrl, _data, _auth }: Table): ChannelMessage {
  if (_auth !== undefined) throw new ProtocolError('the signature is of an unknown kind or out of place');
  if (!isTable(_ctrl) || !isTable(_data)) throw new ProtocolError('a message needs the tables _ctrl and _data');
  return { _ctrl, _data };
}

/** The whole frame, with its length. */
export function sealFrame({ _ctrl, _data }: ChannelMessage, secret?: Buffer, encryption?: ChannelEncryption): Buffer {
  let parts = [encodeTable({ _ctrl, _data })];
  if (secret !== undefined) {
    const content = encryption === undefined ? parts[0] : encrypt(parts[0], secret, encryption);
    parts = [AUTH_PREFIX, sign(secret, content), content];
  }
  const length = parts.reduce((sum, part) => sum + part.length, 4);
  if (length > MAX_MESSAGE_BYTES) throw messageTooLarge();
  return Buffer.concat([uint32(length), uint32(VERSION), ...parts]);
}

/** Reads what follows a frame's length. The signature is checked before anything is parsed. */
export function openFrame(frame: Buffer, secret?: Buffer): { message: ChannelMessage; encrypted: boolean } {
  if (frame.length < 4 || frame.readUInt32BE(0) !== VERSION) throw new ProtocolError('unknown protocol version');
  const content = verify(frame.subarray(4), secret);
  const encryption = ENCRYPTIONS.find((candidate) => startsWith(content, entryPrefix(candidate)));
  if (encryption === undefined) return { message: toMessage(decodeTable(content)), encrypted: false };
  if (secret === undefined) throw new ProtocolError('the message is encrypted, but this channel has no secret');
  return { message: toMessage(decodeTable(decrypt(content, secret, encryption))), encrypted: true };
}

/** From 1 to 2^63-1, in decimal. */
export function randomNonce(): string {
  return String(crypto.randomBytes(8).readBigUInt64BE() >> 1n || 1n);
}
