// A client for zone transfers over TCP or TLS (RFC 9103), with TSIG.
import { randomInt } from 'node:crypto';
import { connect, type Socket } from 'node:net';
import { Refusal } from '../base/errors.js';
import { type Endpoint, formatAddress, formatEndpoint } from '../dns/address.js';
import { HEADER_SIZE, RecordClass, RecordType } from '../dns/constants.js';
import { queryBytes } from '../dns/message-query.js';
import type { ResourceRecord, WireName } from '../dns/record.js';
import {
  CONNECT_SECONDS,
  describeNetworkError,
  FetchBudget,
  type FetchLimits,
  IDLE_SECONDS,
  type TlsFiles,
} from './limits.js';
import {
  TransferDeclined,
  type TransferQuestion,
  TransferResponse,
  type TransferSummary,
  transferRecords,
} from './transfer-response.js';
import { sign } from './tsig.js';
import type { TsigKey } from './tsig-key.js';
import { framed, unframed } from './wire.js';

export interface TransferOptions extends FetchLimits {
  readonly primary: Endpoint;
  readonly key?: TsigKey;
  /** Without `name`, the certificate must be for the primary's address. */
  readonly tls?: TlsFiles & { readonly name?: string };
  readonly sourceAddress?: string;
}

const QUESTION_TYPES = { axfr: RecordType.AXFR, ixfr: RecordType.IXFR, soa: RecordType.SOA };

function encodeRequest(id: number, { zone, type, serial = 0 }: TransferQuestion): Buffer {
  const request = queryBytes({ name: zone, type: QUESTION_TYPES[type] }, id);
  if (type !== 'ixfr') return request;
  // The authority section holds a SOA record, of which only the serial matters. Its two names are the root.
  const soa = Buffer.alloc(34);
  soa.set([0xc0, HEADER_SIZE, 0, RecordType.SOA, 0, RecordClass.IN, 0, 0, 0, 0, 0, 22]);
  soa.writeUInt32BE(serial, 14);
  request.writeUInt16BE(1, 8);
  return Buffer.concat([request, soa]);
}

async function openSocket({ primary, tls, sourceAddress }: TransferOptions): Promise<Socket> {
  const host = formatAddress(primary.address) + (primary.scope === undefined ? '' : `%${primary.scope}`);
  const target = { host, port: primary.port, localAddress: sourceAddress };
  let socket: Socket;
  if (tls === undefined) socket = connect(target);
  else {
    const { name: servername, ...files } = tls;
    const secure = { ...files, servername, minVersion: 'TLSv1.3' as const, ALPNProtocols: ['dot'] };
    socket = (await import('node:tls')).connect({ ...target, ...secure });
  }
  let silence = `no connection within ${CONNECT_SECONDS} s`;
  socket.setTimeout(CONNECT_SECONDS * 1000).on('timeout', () => socket.destroy(new Refusal('timed out', silence)));
  return socket.once(tls === undefined ? 'connect' : 'secureConnect', () => {
    silence = `nothing arrived for ${IDLE_SECONDS} s`;
    socket.setTimeout(IDLE_SECONDS * 1000);
  });
}

/** Puts the primary's address into the message, and keeps the class. */
function withPrimary(error: unknown, primary: Endpoint): Refusal {
  const where = formatEndpoint(primary);
  if (!(error instanceof Refusal)) return new Refusal('transfer failed', `${where}: ${describeNetworkError(error)}`);
  return new (error instanceof TransferDeclined ? TransferDeclined : Refusal)(
    error.reason,
    `${where}: ${error.detail}`,
  );
}

/**
 * Makes one request. `receive` gets each message once its signature is verified; `transferRecords` decodes it. What
 * it received is complete only if this resolves. Throws a `Refusal`.
 */
export async function requestTransfer(
  question: TransferQuestion,
  options: TransferOptions,
  receive: (message: Buffer) => void | Promise<void>,
): Promise<TransferSummary> {
  const { key, primary } = options;
  const id = randomInt(0x10000);
  const request = encodeRequest(id, question);
  const signing = key && { key, ...sign(request, key, Date.now()) };
  const response = new TransferResponse(question, id, signing);
  const budget = new FetchBudget(options);
  let socket: Socket | undefined;
  try {
    socket = await openSocket(options);
    budget.signal.throwIfAborted();
    budget.signal.addEventListener('abort', () => socket?.destroy(budget.signal.reason));
    socket.write(framed(signing?.signed ?? request));
    for await (const message of unframed(budget.counted(socket))) {
      for (const trusted of response.take(message, Date.now())) await receive(trusted);
      if (response.summary !== undefined) return response.summary;
    }
    throw new TransferDeclined('transfer cut short', 'the connection was closed before the closing SOA record');
  } catch (error) {
    throw withPrimary(error, primary);
  } finally {
    budget.end();
    socket?.on('error', () => {}).destroy();
  }
}

/** All records of a zone that fits in memory, by AXFR. The SOA record comes first, and only once. */
export async function transferZone(zone: WireName, options: TransferOptions): Promise<ResourceRecord[]> {
  const records: ResourceRecord[] = [];
  await requestTransfer({ zone, type: 'axfr' }, options, (message) => {
    records.push(...transferRecords(message, zone));
  });
  records.pop();
  return records;
}
