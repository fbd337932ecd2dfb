import { createConnection, type Socket } from 'node:net';
import { codeOf, messageOf, Refusal, StructuredRefusal } from '../base/errors.js';
import { isTable, type Table } from '../base/value.js';
import type { Target } from '../control/target.js';
import { type Channel, describeChannel, findChannel, isLoopbackHost } from './conf.js';
import { type ChannelEncryption, type ChannelMessage, ENCRYPTIONS } from './frame.js';
import { Link } from './link.js';
import { ProtocolError } from './wire.js';

export interface ConnectOptions {
  /** Gets each warning about a command that succeeded. */
  readonly onWarning?: (warning: string) => void;
  /** Sees every whole message after the opening exchange. Sequences then travel one item at a time. */
  readonly trace?: (kind: 'request' | 'response' | 'event', message: ChannelMessage) => void;
  /** Seconds to wait for any one reply. By default only the opening exchange has a limit. */
  readonly timeout?: number;
}

/** The server could not be reached or went away, as opposed to refusing a command. */
export class ConnectionLost extends Refusal {}

interface Pending {
  resolve(reply: ChannelMessage): void;
  reject(error: Error): void;
}

const OPENING_SECONDS = 10;
const BATCH_SIZE = '4096';
const WILDCARD_TO_LOOPBACK: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

function checked(data: Table): Table {
  if (data.err === undefined) return data;
  const { type: _, err, detail, ...fields } = data;
  const text = typeof detail === 'string' ? detail : undefined;
  throw Object.keys(fields).length > 0
    ? new StructuredRefusal(String(err), text, fields)
    : new Refusal(String(err), text);
}

function itemsOf({ _ctrl, _data }: ChannelMessage, batched: boolean): Table[] {
  checked(_data);
  if (batched && Array.isArray(_data.list)) return _data.list.filter(isTable).map(checked);
  const marksEnd = '_seq' in _ctrl && !('_more' in _ctrl) && Object.keys(_data).length === 1;
  return marksEnd ? [] : [_data];
}

export class ChannelClient implements Target {
  /** Resolves when the connection has ended, from either side. */
  readonly closed: Promise<void>;
  private readonly socket: Socket;
  private readonly link: Link;
  private readonly offered: readonly ChannelEncryption[];
  private readonly pending = new Map<string, Pending>();
  private readonly listeners: ((event: Table) => void)[] = [];
  private opened = false;
  private failure: ConnectionLost | undefined;

  constructor(
    readonly channel: Channel,
    private readonly options: ConnectOptions,
  ) {
    const address = WILDCARD_TO_LOOPBACK[channel.address] ?? channel.address;
    // On loopback, compression costs time and saves none.
    const worthwhile: readonly ChannelEncryption[] = isLoopbackHost(address) ? ['aes256'] : ENCRYPTIONS;
    this.offered = channel.secret === undefined ? [] : worthwhile;
    this.socket = createConnection(channel.port, address);
    this.link = new Link(this.socket, channel.secret);
    this.closed = this.readReplies();
  }

  async open(): Promise<void> {
    const control: Table = this.offered.length > 0 ? { _initenc: [...this.offered] } : {};
    await this.exchange(control, { type: 'version' }, this.options.timeout ?? OPENING_SECONDS);
  }

  async call(request: Table): Promise<Table> {
    const reply = await this.exchange({}, request);
    await this.abandon(reply);
    return checked(reply._data);
  }

  async *stream(request: Table): AsyncGenerator<Table> {
    let reply = await this.exchange({}, request);
    const batched = '_batch' in reply._ctrl && this.options.trace === undefined;
    const control: Table = batched ? { _seq: reply._ctrl._seq, _num: BATCH_SIZE } : { _seq: reply._ctrl._seq };
    try {
      for (const item of itemsOf(reply, false)) yield item;
      let next = '_more' in reply._ctrl ? this.exchange(control, { type: 'next' }) : undefined;
      while (next !== undefined) {
        reply = await next;
        // The server prepares the next batch while the caller works through this one.
        next = '_more' in reply._ctrl ? this.exchange(control, { type: 'next' }) : undefined;
        next?.catch(() => {});
        for (const item of itemsOf(reply, batched)) yield item;
      }
    } finally {
      await this.abandon(reply);
    }
  }

  onEvent(listener: (event: Table) => void): void {
    this.listeners.push(listener);
  }

  async close(): Promise<void> {
    this.fail('the connection was closed');
    await this.closed;
  }

  private async abandon({ _ctrl }: ChannelMessage): Promise<void> {
    if (!('_more' in _ctrl)) return;
    // A lost connection has ended the sequence too.
    await this.exchange({ _seq: _ctrl._seq, _end: '1' }, { type: 'next' }).catch(() => {});
  }

  private async exchange(control: Table, data: Table, seconds = this.options.timeout): Promise<ChannelMessage> {
    if (this.failure !== undefined) throw this.failure;
    const sent = this.link.send(control, data);
    if (this.opened) this.options.trace?.('request', sent);
    const timer = seconds
      ? setTimeout(() => this.fail(`no reply within ${seconds} seconds`), seconds * 1000)
      : undefined;
    try {
      const reply = await new Promise<ChannelMessage>((resolve, reject) =>
        this.pending.set(String(sent._ctrl._sseq), { resolve, reject }),
      );
      const { _warnings: warnings } = reply._ctrl;
      if (Array.isArray(warnings)) for (const warning of warnings) this.options.onWarning?.(String(warning));
      return reply;
    } finally {
      clearTimeout(timer);
    }
  }

  private async readReplies(): Promise<void> {
    try {
      for await (const message of this.link.messages()) this.receive(message);
      this.fail(this.describeClosing());
    } catch (error) {
      const code = codeOf(error);
      if (code === 'ECONNREFUSED') this.fail('connection refused; is the server running?');
      else this.fail(code === 'ECONNRESET' || code === 'EPIPE' ? this.describeClosing() : messageOf(error));
    }
  }

  private describeClosing(): string {
    if (this.opened) return 'the server closed the connection';
    return "the server closed the connection at once; check the secret and the channel's acl";
  }

  private receive(message: ChannelMessage): void {
    if ('_evt' in message._ctrl) {
      this.options.trace?.('event', message);
      for (const listener of this.listeners) listener(message._data);
      return;
    }
    const id = String(message._ctrl._rseq);
    const waiting = this.pending.get(id);
    if (waiting === undefined) throw new ProtocolError('the server answered a request that was not made');
    if (this.opened) this.options.trace?.('response', message);
    else this.finishOpening(message);
    this.pending.delete(id);
    waiting.resolve(message);
  }

  private finishOpening({ _ctrl, _data }: ChannelMessage): void {
    checked(_data);
    const encryption = this.offered.find((candidate) => candidate === _ctrl._encalg);
    if (encryption === undefined && '_encalg' in _ctrl)
      throw new ProtocolError('the server chose an unknown encryption');
    if (encryption === undefined && this.channel.encryptOnly) throw new ProtocolError('the server does not encrypt');
    this.link.encryption = encryption;
    this.opened = true;
  }

  private fail(detail: string): void {
    const what = this.opened ? 'lost the connection to' : 'cannot connect to';
    this.failure ??= new ConnectionLost(`${what} channel ${describeChannel(this.channel)}`, detail);
    this.socket.destroy();
    for (const waiting of this.pending.values()) waiting.reject(this.failure);
    this.pending.clear();
  }
}

/** `channel` may be a name from channel.conf or a literal `address#port#secret`. */
export async function connect(channel: Channel | string, options: ConnectOptions = {}): Promise<ChannelClient> {
  const client = new ChannelClient(typeof channel === 'string' ? findChannel(channel) : channel, options);
  await client.open();
  return client;
}
