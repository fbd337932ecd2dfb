import { setImmediate as nextTurn } from 'node:timers/promises';
import { Refusal } from '../../engine/base/errors.js';
import type { Role } from '../../engine/base/roles.js';
import type { Table } from '../../engine/base/value.js';
import type { Command } from '../../engine/control/command.js';
import type { Dispatcher, Session } from '../../engine/control/target.js';
import type { TokenHolder } from './tokens.js';

/** A response is collected whole, so that its status can tell of a failure halfway through a sequence. */
const MAX_RESPONSE_BYTES = 16 * 1024 * 1024;
/** Other clients get a turn this often while a sequence is read. */
const TURN_MILLISECONDS = 20;

/** These keep their state in a connection, so over HTTP they work only inside one batch. */
export function needsBatch({ name }: Pick<Command, 'name'>): boolean {
  return /^(?:transaction|list-upload)\./.test(name);
}

/** HTTP has no lasting connection that events could be sent on. */
export function needsChannel({ subscribes }: Command): boolean {
  return subscribes === true;
}

/** Refuses a batch that would stage a change and then drop it without a word. */
export function requireCommits(requests: readonly Table[]): void {
  const types = requests.map(({ type }) => String(type));
  for (const kind of ['transaction', 'list-upload']) {
    const end = Math.max(types.lastIndexOf(`${kind}.commit`), types.lastIndexOf(`${kind}.abort`));
    if (types.lastIndexOf(`${kind}.begin`) > end)
      throw new Refusal('syntax error', `the batch has ${kind}.begin, but no ${kind}.commit after it`);
  }
}

/** One HTTP request, as a client of the control table. */
export class HttpExchange implements Session {
  readonly role: Role;
  readonly channelName: string;
  private readonly cleanUps: (() => void)[] = [];
  private bytes = 0;

  constructor(
    private readonly dispatcher: Dispatcher,
    readonly origin: string,
    token: TokenHolder,
  ) {
    this.role = token.role;
    this.channelName = `http:${token.name}`;
  }

  sendEvent(): void {
    // A request ends before any event could be of use to it.
  }

  onClose(cleanUp: () => void): void {
    this.cleanUps.push(cleanUp);
  }

  close(): void {
    for (const cleanUp of this.cleanUps.splice(0)) cleanUp();
  }

  /** Runs a command, and returns its outcome as JSON text. */
  async run(request: Table): Promise<string> {
    const reply = await this.dispatcher.dispatch(request, this);
    if (reply.kind === 'response') return this.encode({ result: reply.fields, warnings: reply.warnings });
    const items: string[] = [];
    let turnStart = performance.now();
    for await (const item of reply.items) {
      items.push(this.encode(item));
      if (performance.now() - turnStart < TURN_MILLISECONDS) continue;
      await nextTurn();
      turnStart = performance.now();
    }
    return `{"items":[${items.join()}]}`;
  }

  private encode(value: object): string {
    const text = JSON.stringify(value);
    this.bytes += Buffer.byteLength(text) + 1;
    if (this.bytes <= MAX_RESPONSE_BYTES) return text;
    throw new Refusal(
      'response too large',
      'it is over 16 MiB; ask for pages with max-results and start, or use a channel',
    );
  }
}
