// The order of records in the response to AXFR (RFC 5936) and IXFR (RFC 1995).
import { Refusal } from '../base/errors.js';
import { Flag, HEADER_SIZE, Rcode, RecordType, rcodeNames } from '../dns/constants.js';
import { decodeMessage } from '../dns/message.js';
import { formatName, isSubdomain } from '../dns/name.js';
import type { ResourceRecord, WireName } from '../dns/record.js';
import { ResponseVerifier, signatureOf } from './tsig.js';
import type { TsigKey } from './tsig-key.js';
import { malformed, type RecordPlace, readName, recordPlaces } from './wire.js';

/** The timers are in seconds. */
export interface Soa {
  readonly serial: number;
  readonly refresh: number;
  readonly retry: number;
  readonly expire: number;
}

export interface TransferQuestion {
  readonly zone: WireName;
  /** `soa` only asks for the serial. */
  readonly type: 'axfr' | 'ixfr' | 'soa';
  /** For IXFR: the serial that the client has. */
  readonly serial?: number;
}

export interface TransferSummary {
  /** `soa`: the response has nothing but the zone's SOA, as when the client's serial is current. */
  readonly kind: 'whole' | 'changes' | 'soa';
  readonly soa: Soa;
}

/** The server answered, but not with a transfer. After IXFR, AXFR may still work. */
export class TransferDeclined extends Refusal {}

const SOA_NUMBERS_SIZE = 20;
const OPCODE_BITS = 0x7800;

/** RFC 1982: serials wrap around, so one is newer if it is less than half the range ahead. */
export function isNewerSerial(serial: number, than: number): boolean {
  return ((serial - than) | 0) > 0;
}

function badTransfer(why: string): Refusal {
  return new TransferDeclined('bad transfer', why);
}

/** Checks the messages of one response as they arrive, and finds its end. It decodes only SOA records. */
export class TransferResponse {
  /** Set when the response is complete. */
  summary?: TransferSummary;
  private readonly verifier?: ResponseVerifier;
  private state: 'start' | 'after-soa' | 'whole' | 'deleting' | 'adding' = 'start';
  private soa!: Soa;
  /** In a list of changes: the serial that the changes so far lead to. */
  private reached = 0;

  constructor(
    private readonly question: TransferQuestion,
    private readonly id: number,
    signed?: { readonly key: TsigKey; readonly mac: Buffer },
  ) {
    this.verifier = signed && new ResponseVerifier(signed.key, signed.mac);
  }

  /** Returns the messages that can now be trusted. Throws a `Refusal`. */
  take(message: Buffer, now: number): Buffer[] {
    const places = recordPlaces(message);
    const flags = message.readUInt16BE(2);
    if (message.readUInt16BE(0) !== this.id || (flags & (Flag.QR | OPCODE_BITS)) !== Flag.QR) {
      throw malformed('it is not a response to the request');
    }
    const rcode = flags & 0xf;
    const signature = signatureOf(message, places);
    // An unsigned error changes no data, and its code says more than "not signed".
    const skipsCheck = rcode !== Rcode.NOERROR && signature === undefined;
    const trusted = this.verifier && !skipsCheck ? this.verifier.take(message, signature, now) : [message];
    if (rcode !== Rcode.NOERROR) throw new TransferDeclined('transfer refused', `${rcodeNames.format(rcode)}`);
    if (flags & Flag.TC) throw badTransfer('a message is truncated');
    if (message.readUInt16BE(4) === 1 && readName(message, HEADER_SIZE).name !== this.question.zone) {
      throw badTransfer('the response is for another zone');
    }
    this.takeAnswers(message, places.slice(0, message.readUInt16BE(6)));
    if (this.summary !== undefined) this.verifier?.finish();
    return trusted;
  }

  private takeAnswers(message: Buffer, answers: readonly RecordPlace[]): void {
    if (answers.length === 0 && this.state === 'start') throw badTransfer('the response has no SOA record');
    for (const place of answers) {
      if (this.summary?.kind === 'soa') return;
      if (this.summary !== undefined) throw badTransfer('records follow the closing SOA record');
      if (place.type === RecordType.SOA) this.takeSoa(this.readSoa(message, place));
      else if (this.state === 'start') throw badTransfer('it does not begin with a SOA record');
      else if (this.state === 'after-soa') this.state = 'whole';
    }
  }

  private readSoa(message: Buffer, { start, data, end }: RecordPlace): Soa {
    if (readName(message, start).name !== this.question.zone)
      throw badTransfer('it has the SOA record of another zone');
    if (readName(message, readName(message, data).end).end + SOA_NUMBERS_SIZE !== end) {
      throw malformed('it has a bad SOA record');
    }
    const [serial, refresh, retry, expire] = [0, 4, 8, 12].map((at) =>
      message.readUInt32BE(end - SOA_NUMBERS_SIZE + at),
    );
    return { serial, refresh, retry, expire };
  }

  private takeSoa(soa: Soa): void {
    const { question, state } = this;
    const { serial } = soa;
    if (state === 'start') {
      this.soa = soa;
      this.state = 'after-soa';
      this.reached = question.serial ?? 0;
      const isCurrent = question.type === 'ixfr' && !isNewerSerial(serial, this.reached);
      if (isCurrent || question.type === 'soa') this.summary = { kind: 'soa', soa };
    } else if (state === 'deleting') {
      this.reached = serial;
      this.state = 'adding';
    } else if (
      state === 'whole' ||
      (state === 'after-soa' && (serial === this.soa.serial || question.type === 'axfr'))
    ) {
      if (serial !== this.soa.serial)
        throw badTransfer(`it begins with serial ${this.soa.serial} and ends with ${serial}`);
      this.summary = { kind: 'whole', soa: this.soa };
    } else if (serial !== this.reached) {
      throw badTransfer(`changes start from serial ${serial}, where ${this.reached} was expected`);
    } else if (serial === this.soa.serial) {
      this.summary = { kind: 'changes', soa: this.soa };
    } else {
      this.state = 'deleting';
    }
  }
}

/** The answer records of a message that `TransferResponse` has accepted. */
export function transferRecords(message: Buffer, zone: WireName): readonly ResourceRecord[] {
  const records = decodeMessage(message, Number.POSITIVE_INFINITY)?.answer;
  if (records === undefined) throw malformed('it has a bad record');
  if (records.length !== message.readUInt16BE(6)) throw badTransfer('it has a record of another class than IN');
  const stranger = records.find(({ name }) => !isSubdomain(name, zone));
  if (stranger !== undefined) throw badTransfer(`${formatName(stranger.name)} is outside the zone`);
  return records;
}
