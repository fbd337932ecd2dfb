// Transaction signatures (RFC 8945).
import { createHmac, type Hmac, timingSafeEqual } from 'node:crypto';
import { Refusal } from '../base/errors.js';
import { RecordClass, RecordType } from '../dns/constants.js';
import { formatName, nameToBytes, parseName } from '../dns/name.js';
import type { WireName } from '../dns/record.js';
import type { TsigKey } from './tsig-key.js';
import { malformed, type RecordPlace, readName, recordPlaces } from './wire.js';

/** The TSIG record of a message. */
export interface TsigSignature {
  /** Where the record starts in the message. */
  readonly start: number;
  readonly keyName: WireName;
  readonly algorithm: WireName;
  /** The time of signing and the allowed clock difference, as they are on the wire. */
  readonly timers: Buffer;
  readonly mac: Buffer;
  readonly originalId: number;
  /** The error code and the "other data" with its length, as they are on the wire. */
  readonly tail: Buffer;
}

const FUDGE_SECONDS = 300;
const TIMERS_SIZE = 8;
/** RFC 8945, section 5.3.1: a client must accept this many unsigned messages between two signed ones. */
const MAX_UNSIGNED_MESSAGES = 99;
const NO_ERROR = Buffer.alloc(4);
const CLASS_AND_TTL = Buffer.of(0, RecordClass.ANY, 0, 0, 0, 0);

const PEER_ERRORS: Readonly<Record<number, string>> = {
  16: 'the server has another secret for it (BADSIG)',
  17: 'the server knows no key of this name and algorithm (BADKEY)',
  18: "the server's clock and ours differ too much (BADTIME)",
  22: 'the server wants a longer signature (BADTRUNC)',
};

function uint16(value: number): Buffer {
  return Buffer.of(value >> 8, value);
}

function algorithmName({ algorithm }: TsigKey): WireName {
  return parseName(algorithm === 'hmac-md5' ? 'hmac-md5.sig-alg.reg.int' : algorithm);
}

function failure(key: TsigKey, why: string): Refusal {
  return new Refusal('TSIG failed', `key ${formatName(key.name)}: ${why}`);
}

function startMac(key: TsigKey, earlierMac?: Buffer): Hmac {
  const hmac = createHmac(key.algorithm.slice('hmac-'.length), key.secret);
  return earlierMac === undefined ? hmac : hmac.update(uint16(earlierMac.length)).update(earlierMac);
}

function addVariables(hmac: Hmac, key: TsigKey, timers: Buffer, tail: Buffer): void {
  for (const part of [nameToBytes(key.name), CLASS_AND_TTL, nameToBytes(algorithmName(key)), timers, tail]) {
    hmac.update(part);
  }
}

/** Adds the message as it was before it was signed. */
function addUnsigned(hmac: Hmac, message: Buffer, { start, originalId }: TsigSignature): void {
  hmac.update(uint16(originalId)).update(message.subarray(2, 10));
  hmac.update(uint16(message.readUInt16BE(10) - 1)).update(message.subarray(12, start));
}

/** The MAC must be whole: this code never sends a truncated one, so a peer has no reason to. */
function checkSignature(hmac: Hmac, key: TsigKey, signature: TsigSignature, now: number): void {
  if (signature.keyName !== key.name || signature.algorithm !== algorithmName(key)) {
    throw failure(key, 'the message is signed with another key');
  }
  const expected = hmac.digest();
  if (expected.length !== signature.mac.length || !timingSafeEqual(expected, signature.mac)) {
    throw failure(key, 'the signature of a message is wrong');
  }
  const difference = Math.abs(Math.floor(now / 1000) - signature.timers.readUIntBE(0, 6));
  if (difference > signature.timers.readUInt16BE(6)) {
    throw failure(key, `the sender's clock and ours differ by ${difference} s`);
  }
}

function readSignature(message: Buffer, { start, data, end }: RecordPlace): TsigSignature {
  const algorithm = readName(message, data);
  const macStart = algorithm.end + TIMERS_SIZE + 2;
  const macEnd = macStart > end ? end : macStart + message.readUInt16BE(macStart - 2);
  if (macEnd + 6 > end || macEnd + 6 + message.readUInt16BE(macEnd + 4) !== end) {
    throw malformed('its TSIG record has the wrong length');
  }
  if (!message.subarray(data - 8, data - 2).equals(CLASS_AND_TTL))
    throw malformed('its TSIG record is not of class ANY');
  return {
    start,
    keyName: readName(message, start).name,
    algorithm: algorithm.name,
    timers: message.subarray(algorithm.end, algorithm.end + TIMERS_SIZE),
    mac: message.subarray(macStart, macEnd),
    originalId: message.readUInt16BE(macEnd),
    tail: message.subarray(macEnd + 2, end),
  };
}

/** Undefined for an unsigned message. Throws a `Refusal` for a malformed one. */
export function signatureOf(message: Buffer, places = recordPlaces(message)): TsigSignature | undefined {
  const index = places.findIndex(({ type }) => type === RecordType.TSIG);
  if (index < 0) return undefined;
  if (index !== places.length - 1 || message.readUInt16BE(10) === 0) throw malformed('its TSIG record is not the last');
  return readSignature(message, places[index]);
}

/** Signs a request, or with `requestMac` the only message of a response. `now` is in milliseconds since the epoch. */
export function sign(message: Buffer, key: TsigKey, now: number, requestMac?: Buffer): { signed: Buffer; mac: Buffer } {
  const timers = Buffer.alloc(TIMERS_SIZE);
  timers.writeUIntBE(Math.floor(now / 1000), 0, 6);
  timers.writeUInt16BE(FUDGE_SECONDS, 6);
  const hmac = startMac(key, requestMac).update(message);
  addVariables(hmac, key, timers, NO_ERROR);
  const mac = hmac.digest();
  const id = message.subarray(0, 2);
  const data = Buffer.concat([nameToBytes(algorithmName(key)), timers, uint16(mac.length), mac, id, NO_ERROR]);
  const header = [nameToBytes(key.name), uint16(RecordType.TSIG), CLASS_AND_TTL, uint16(data.length)];
  const signed = Buffer.concat([message, ...header, data]);
  signed.writeUInt16BE(message.readUInt16BE(10) + 1, 10);
  return { signed, mac };
}

/** Throws a `Refusal` unless the request was signed with `key`, recently. */
export function verifyRequest(message: Buffer, signature: TsigSignature, key: TsigKey, now: number): void {
  const hmac = startMac(key);
  addUnsigned(hmac, message, signature);
  addVariables(hmac, key, signature.timers, signature.tail);
  checkSignature(hmac, key, signature, now);
}

/** Verifies the messages of one response in order. Each signature covers all messages since the one before it. */
export class ResponseVerifier {
  private hmac: Hmac;
  private isFirst = true;
  private unsigned: Buffer[] = [];

  constructor(
    private readonly key: TsigKey,
    requestMac: Buffer,
  ) {
    this.hmac = startMac(key, requestMac);
  }

  /** Returns the messages that are now verified: none if this one is unsigned. Throws a `Refusal`. */
  take(message: Buffer, signature: TsigSignature | undefined, now: number): Buffer[] {
    const { key, hmac } = this;
    if (signature === undefined) {
      if (this.isFirst) throw failure(key, 'the response is not signed');
      if (this.unsigned.push(message) > MAX_UNSIGNED_MESSAGES) {
        throw failure(key, `more than ${MAX_UNSIGNED_MESSAGES} messages in a row are not signed`);
      }
      hmac.update(message);
      return [];
    }
    const error = signature.tail.readUInt16BE(0);
    if (error !== 0) throw failure(key, PEER_ERRORS[error] ?? `the server reports error ${error}`);
    addUnsigned(hmac, message, signature);
    if (this.isFirst) addVariables(hmac, key, signature.timers, signature.tail);
    else hmac.update(signature.timers);
    checkSignature(hmac, key, signature, now);
    this.hmac = startMac(key, signature.mac);
    this.isFirst = false;
    return [...this.unsigned.splice(0), message];
  }

  finish(): void {
    if (this.unsigned.length > 0) throw failure(this.key, 'the last message is not signed');
  }
}
