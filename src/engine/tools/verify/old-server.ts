import { randomInt } from 'node:crypto';
import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import packet from 'dns-packet';
import { codeOf, Refusal } from '../../base/errors.js';
import { type Address, type Endpoint, formatAddress, formatEndpoint, isIpv4, parseAddress } from '../../dns/address.js';
import { Flag, Rcode, rcodeNames, typeNames } from '../../dns/constants.js';
import { decodeMessage, type Message } from '../../dns/message.js';
import { queryBytes } from '../../dns/message-query.js';
import { formatName } from '../../dns/name.js';
import { formatRdata } from '../../dns/rdata.js';
import { type ComparedAnswer, comparedRecords, NO_ANSWER } from './answers.js';
import type { VerifyQuestion } from './questions.js';

export interface OldServerOptions {
  readonly against: Endpoint;
  /** Queries a second, retries included. */
  readonly rate: number;
  /** Milliseconds to wait for each response. */
  readonly timeout: number;
  readonly tries: number;
  readonly tcp: boolean;
}

export const VERIFY_UDP_SIZE = 1232;

function encode(id: number, { name, type }: VerifyQuestion): Buffer {
  const flags = Flag.RD | Flag.AD;
  const text = formatName(name);
  // dns-packet has no escapes, so it would send another name.
  if (text.includes('\\')) return queryBytes({ name, type, flags, udpSize: VERIFY_UDP_SIZE }, id);
  return packet.encode({
    id,
    flags,
    questions: [{ name: text, type: `UNKNOWN_${type}` as packet.RecordType }],
    additionals: [{ type: 'OPT', name: '.', udpPayloadSize: VERIFY_UDP_SIZE } as packet.OptAnswer],
  });
}

/** Nothing if the bytes are no response to this query. A refusal may come without the question. */
function responseIn(bytes: Buffer, id: number, { name, type }: VerifyQuestion): Message | undefined {
  const message = decodeMessage(bytes);
  if (message?.id !== id || !(message.flags & Flag.QR)) return undefined;
  const { question, rcode, flags } = message;
  const fits = question ? question.name === name && question.type === type : rcode !== Rcode.NOERROR || flags & Flag.TC;
  return fits ? message : undefined;
}

function answerOf({ rcode, flags, answer }: Message): ComparedAnswer {
  return {
    rcode: rcodeNames.format(rcode),
    records: comparedRecords(
      answer.map(({ name, type, data }) => [formatName(name), typeNames.format(type), formatRdata(type, data)]),
    ),
    validated: (flags & Flag.AD) !== 0,
    authoritative: (flags & Flag.AA) !== 0,
  };
}

/** The server that is to be replaced, asked over the network. */
export class OldServer {
  responses = 0;
  readonly label: string;
  private readonly host: string;
  private lastTurn: Promise<unknown> = Promise.resolve();
  private nextTime = 0;

  constructor(private readonly options: OldServerOptions) {
    this.label = formatEndpoint(options.against);
    this.host = this.label.split('#')[0];
  }

  /** The address that the server sees. Without `source`, the system chooses it. */
  async localAddress(source?: Address): Promise<Address> {
    const socket = await this.openUdp(source);
    const { address } = socket.address();
    socket.close();
    return parseAddress(address.split('%')[0]);
  }

  async ask(question: VerifyQuestion, source: Address | undefined): Promise<ComparedAnswer> {
    let { tcp, tries } = this.options;
    while (tries > 0) {
      await this.takeTurn();
      const message = await (tcp ? this.overTcp(question, source) : this.overUdp(question, source));
      if (message === undefined) {
        tries--;
        continue;
      }
      this.responses++;
      if (tcp || !(message.flags & Flag.TC)) return answerOf(message);
      tcp = true;
    }
    // Silence over TCP after a truncated response is not a dropped query.
    return tcp === this.options.tcp ? NO_ANSWER : { ...NO_ANSWER, rcode: 'TRUNCATED' };
  }

  /** Queries leave one by one, so a pause of this process is not followed by a burst. */
  private takeTurn(): Promise<unknown> {
    this.lastTurn = this.lastTurn.then(async () => {
      while (performance.now() < this.nextTime) await sleep(this.nextTime - performance.now());
      this.nextTime = performance.now() + 1000 / this.options.rate;
    });
    return this.lastTurn;
  }

  private unreachable(error: unknown): Refusal {
    const cause = codeOf(error) === 'ECONNREFUSED' ? 'nothing listens there' : codeOf(error);
    return new Refusal('cannot ask the old server', `${this.label}: ${cause}`);
  }

  private async openUdp(source: Address | undefined): Promise<Socket> {
    const { address, port } = this.options.against;
    const socket = createSocket(isIpv4(address) ? 'udp4' : 'udp6');
    try {
      await once(socket.bind(0, source && formatAddress(source)), 'listening');
      socket.connect(port, this.host);
      await once(socket, 'connect');
      return socket;
    } catch (error) {
      socket.close();
      if (source === undefined || codeOf(error) !== 'EADDRNOTAVAIL') throw this.unreachable(error);
      throw new Refusal('cannot ask the old server', `${formatAddress(source)} is not an address of this machine`);
    }
  }

  private async overUdp(question: VerifyQuestion, source: Address | undefined): Promise<Message | undefined> {
    const id = randomInt(0x10000);
    const socket = await this.openUdp(source);
    let timer: NodeJS.Timeout | undefined;
    return new Promise<Message | undefined>((resolve, reject) => {
      // A response that arrived while this process was busy is read first.
      timer = setTimeout(() => setImmediate(resolve, undefined), this.options.timeout);
      socket.on('error', (error) => reject(this.unreachable(error)));
      socket.on('message', (bytes) => {
        const message = responseIn(bytes, id, question);
        if (message !== undefined) resolve(message);
      });
      socket.send(encode(id, question));
    }).finally(() => {
      clearTimeout(timer);
      socket.close();
    });
  }

  private overTcp(question: VerifyQuestion, source: Address | undefined): Promise<Message | undefined> {
    const id = randomInt(0x10000);
    const query = encode(id, question);
    const socket = connect({
      host: this.host,
      port: this.options.against.port,
      localAddress: source && formatAddress(source),
    });
    const timer = setTimeout(() => setImmediate(() => socket.destroy()), this.options.timeout);
    let received = Buffer.alloc(0);
    return new Promise<Message | undefined>((resolve, reject) => {
      socket.on('close', () => resolve(undefined));
      socket.on('error', (error) => {
        if (this.options.tcp && codeOf(error) === 'ECONNREFUSED') reject(this.unreachable(error));
      });
      socket.on('data', (bytes) => {
        received = Buffer.concat([received, bytes]);
        const end = received.length < 2 ? Number.POSITIVE_INFINITY : 2 + received.readUInt16BE(0);
        if (received.length >= end) resolve(responseIn(received.subarray(2, end), id, question));
      });
      socket.write(Buffer.concat([Buffer.of(query.length >> 8, query.length), query]));
    }).finally(() => {
      clearTimeout(timer);
      socket.destroy();
    });
  }
}
