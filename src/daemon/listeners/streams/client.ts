import { poller } from '../../../engine/net/poller.js';
import { IDLE_MILLISECONDS, PENDING, type Peer, type Protocol } from '../../../engine/query/transport.js';
import { Activity } from './activity.js';
import { addressAtEnd, CLIENT_END, LOCAL_END, portAtEnd } from './ends.js';
import { type Asker, ReturnPath, type StreamExchange } from './exchange.js';
import type { Wire } from './wire.js';

/** Node keeps a list for each length of timeout, so the lengths are rounded. */
const TIMER_STEP_MILLISECONDS = 250;

/** One client's TCP, DoT or DoH connection, on the thread that serves it. */
export class ClientConnection extends Activity implements Peer {
  readonly clientAddress: Uint8Array;
  clientPort: number;
  readonly clientScope = 0;
  readonly localAddress: Uint8Array;
  localPort: number;
  private patience = IDLE_MILLISECONDS;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    pages: readonly Float64Array[],
    slot: number,
    ends: Uint8Array,
    readonly protocol: Protocol,
    readonly wire: Wire,
    readonly exchange: StreamExchange,
  ) {
    super(pages, slot);
    this.clientAddress = addressAtEnd(ends, CLIENT_END);
    this.clientPort = portAtEnd(ends, CLIENT_END);
    this.localAddress = addressAtEnd(ends, LOCAL_END);
    this.localPort = portAtEnd(ends, LOCAL_END);
  }

  /** As `QueryHandler.handle`. A late response goes to `asker`, with the tag. */
  ask(
    asker: Asker,
    tag: number,
    input: Uint8Array,
    start: number,
    end: number,
    now: number,
    output: Uint8Array,
    outputStart: number,
  ): number {
    const { exchange } = this;
    this.lastUsed = now;
    const length = exchange.handler.handle(input, start, end, this, exchange.spare, now, output, outputStart);
    if (length === PENDING) this.awaitResponse(asker, tag);
    return length;
  }

  /** Closes it when it has completed no request for so long. A byte now and then does not hold its place. */
  closeWhenIdle(milliseconds: number): void {
    clearTimeout(this.timer);
    this.lastUsed = Date.now();
    this.patience = milliseconds;
    this.timer = setTimeout(checkIdle, milliseconds, this);
  }

  /** A request does not touch the timer. The timer looks at the time of the last one. */
  checkIdle(): void {
    const now = Date.now();
    // The clock may have been set back.
    this.lastUsed = Math.min(this.lastUsed, now);
    const left = this.lastUsed + this.patience - now;
    if (left > 0) {
      this.timer = setTimeout(checkIdle, Math.ceil(left / TIMER_STEP_MILLISECONDS) * TIMER_STEP_MILLISECONDS, this);
      return;
    }
    this.leave();
    this.wire.destroy();
  }

  /** Closes it in the way that its protocol asks for. */
  leave(): void {
    this.wire.reader.sayGoodbye?.();
    this.wire.end();
  }

  noteClosed(): void {
    clearTimeout(this.timer);
    this.leaveSlot();
  }

  private awaitResponse(asker: Asker, tag: number): void {
    const { exchange } = this;
    const { pending } = exchange;
    this.waiting++;
    pending.add();
    exchange.spare.deliver = (response) => {
      this.waiting--;
      if (this.wire.isOpen) asker.onLateResponse(tag, response);
      else if (response !== undefined) exchange.failedSends++;
      pending.remove();
    };
    exchange.spare = new ReturnPath();
    poller.giveTurn();
  }
}

function checkIdle(client: ClientConnection): void {
  client.checkIdle();
}
