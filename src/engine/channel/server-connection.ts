import type { Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { codeOf, messageOf } from '../base/errors.js';
import type { Host } from '../base/host.js';
import type { Role } from '../base/roles.js';
import type { Table } from '../base/value.js';
import type { Dispatcher, Session } from '../control/target.js';
import type { Channel } from './conf.js';
import { type ChannelMessage, ENCRYPTIONS } from './frame.js';
import { Link } from './link.js';
import { ChannelResponder } from './responder.js';
import { ProtocolError } from './wire.js';

export interface ConnectionLimits {
  /** How long the opening request may take to arrive. */
  readonly openingSeconds: number;
  /** How long the client may take to read a reply that does not fit the socket's buffers. */
  readonly readingSeconds: number;
  /** The most bytes of replies and events that may wait for the client to read them. */
  readonly backlogBytes: number;
}

const DEFAULT_IDLE_SECONDS = 300;
/** How long a closing connection may take to finish its command and hand over what it has sent. */
const CLOSING_SECONDS = 2;
const MAX_TIMER_MILLISECONDS = 2 ** 31 - 1;

/** One client of a channel. Its requests run one at a time, in the order sent. */
export class ServerConnection implements Session {
  idleTimeout = DEFAULT_IDLE_SECONDS;
  /** Whether the client has answered our nonce. Until then it may be someone replaying an opening request. */
  proven = false;
  /** Whether one of its commands is running. */
  running = false;
  private readonly link: Link;
  private readonly responder: ChannelResponder;
  private readonly cleanUps: (() => void)[] = [];
  private timer: NodeJS.Timeout | undefined;
  private closing = false;

  constructor(
    private readonly socket: Socket,
    readonly origin: string,
    private readonly channel: Channel,
    dispatcher: Dispatcher,
    private readonly host: Pick<Host, 'log'>,
    private readonly limits: ConnectionLimits,
  ) {
    this.link = new Link(socket, channel.secret);
    this.responder = new ChannelResponder(dispatcher, this, host);
  }

  get role(): Role | undefined {
    return this.channel.role;
  }

  get channelName(): string {
    return this.channel.name;
  }

  sendEvent(event: Table): void {
    if (!this.socket.writable) return;
    if (this.socket.writableLength > this.limits.backlogBytes) {
      this.drop('it does not read its events');
      return;
    }
    try {
      this.link.send({ _evt: '1' }, event);
    } catch (error) {
      this.host.log('warning', `event ${event.type} was not sent to ${this.origin}: ${messageOf(error)}`);
    }
  }

  onClose(cleanUp: () => void): void {
    this.cleanUps.push(cleanUp);
  }

  /** Resolves when the client is gone and everything that it held is released. */
  async serve(): Promise<void> {
    this.setDeadline(this.limits.openingSeconds, () => this.drop('it sent no opening request in time'));
    try {
      await this.readRequests();
    } catch (error) {
      // A system error means that the client disconnected, which is not worth a log line.
      if (error instanceof ProtocolError || codeOf(error) === undefined) this.drop(messageOf(error));
    }
    this.close();
    await this.responder.abandonSequences();
    for (const cleanUp of this.cleanUps) {
      try {
        cleanUp();
      } catch (error) {
        this.host.log('error', `cleaning up after ${this.origin}: ${messageOf(error)}`);
      }
    }
  }

  /** Takes no more requests, and closes once the reply in progress is out. */
  close(): void {
    clearTimeout(this.timer);
    this.closing = true;
    if (this.socket.destroyed) return;
    this.timer = setTimeout(() => this.socket.destroy(), CLOSING_SECONDS * 1000).unref();
    if (!this.running) this.socket.destroySoon();
  }

  drop(reason: string): void {
    this.host.log('warning', `channel ${this.channel.name}: closed the connection from ${this.origin}: ${reason}`);
    this.socket.destroy();
  }

  private async readRequests(): Promise<void> {
    let opened = false;
    for await (const message of this.link.messages()) {
      if (this.closing || this.socket.destroyed) return;
      if ('_rpl' in message._ctrl || '_evt' in message._ctrl)
        throw new ProtocolError('a client may only send requests');
      clearTimeout(this.timer);
      this.proven = opened;
      this.running = true;
      try {
        await (opened ? this.answer(message) : this.open(message));
      } finally {
        this.running = false;
      }
      opened = true;
      await this.waitForClient();
      if (this.closing) return;
      this.setDeadline(this.idleTimeout, () => this.close());
    }
  }

  private answer(request: ChannelMessage, extraControl: Table = {}): Promise<void> {
    return this.responder.respond(request, (control, data) =>
      this.reply(request, { ...control, ...extraControl }, data),
    );
  }

  private reply({ _ctrl }: ChannelMessage, control: Table, data: Table): void {
    const state: Table = _ctrl._state === undefined ? {} : { _state: _ctrl._state };
    this.link.send({ _rpl: '1', _rseq: _ctrl._sseq, ...control, ...state }, data);
  }

  private async open(request: ChannelMessage): Promise<void> {
    const offered = request._ctrl._initenc;
    const usable = this.channel.secret !== undefined && Array.isArray(offered) ? offered : [];
    const encryption = ENCRYPTIONS.find((candidate) => usable.includes(candidate));
    if (request._data.type !== 'version') return this.turnAway(request, 'the opening request must be version');
    if (encryption === undefined && this.channel.encryptOnly) return this.turnAway(request, 'encryption required');
    await this.answer({ ...request, _data: { type: 'version' } }, encryption ? { _encalg: encryption } : {});
    this.link.encryption = encryption;
  }

  private turnAway(request: ChannelMessage, err: string): void {
    this.host.log('warning', `channel ${this.channel.name}: refused ${this.origin}: ${err}`);
    this.reply(request, {}, { type: request._data.type ?? '', err });
    this.close();
  }

  /** Holds the next request back until the client has read its replies and other clients have had a turn. */
  private async waitForClient(): Promise<void> {
    const { socket } = this;
    if (!socket.writableNeedDrain || this.closing) return nextTurn();
    this.setDeadline(this.limits.readingSeconds, () => this.drop('it does not read its replies'));
    await new Promise<void>((resolve) => {
      const done = (): void => {
        socket.off('drain', done).off('close', done);
        resolve();
      };
      socket.on('drain', done).on('close', done);
    });
    await nextTurn();
  }

  private setDeadline(seconds: number, expire: () => void): void {
    clearTimeout(this.timer);
    if (seconds > 0) this.timer = setTimeout(expire, Math.min(seconds * 1000, MAX_TIMER_MILLISECONDS));
  }
}
