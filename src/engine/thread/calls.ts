import { MessagePort } from 'node:worker_threads';
import { Refusal } from '../base/errors.js';

/** A worker, or a worker's port to its parent. */
interface Port {
  postMessage(message: unknown, transfer?: MessagePort[]): void;
  on(event: 'message', listener: (message: Message) => void): unknown;
}

type Failure = { reason: string; detail?: string } | { error: unknown };

type Message =
  | { kind: 'call'; id?: number; method: string; args: unknown[] }
  | { kind: 'result'; id: number; value: unknown }
  | { kind: 'failure'; id: number; failure: Failure };

export type Methods<Service> = { [Name in keyof Service]: (...args: never[]) => unknown };

export type Caller<Remote extends Methods<Remote>> = Pick<Calls<Remote>, 'call'>;

/** Calls an object on this thread in the same way as one on another. */
export function callsTo<Local extends Methods<Local>>(local: Local): Caller<Local> {
  return {
    call: async <Name extends keyof Local & string>(
      method: Name,
      ...args: Parameters<Local[Name]>
    ): Promise<Awaited<ReturnType<Local[Name]>>> => await Reflect.apply(local[method], local, args),
  };
}

/** Calls in both directions between two threads. They arrive in the order in which they were made. */
export class Calls<Remote extends Methods<Remote>> {
  private readonly waiting = new Map<number, { resolve(value: unknown): void; reject(error: unknown): void }>();
  private nextId = 0;
  private ended?: Error;
  private local: Record<string, (...args: unknown[]) => unknown> = {};

  constructor(private readonly port: Port) {
    port.on('message', (message) => void this.receive(message));
  }

  /** Sets the methods that the other thread may call. */
  serve<Local extends Methods<Local>>(local: Local): void {
    this.local = local as unknown as typeof this.local;
  }

  call<Name extends keyof Remote & string>(
    method: Name,
    ...args: Parameters<Remote[Name]>
  ): Promise<Awaited<ReturnType<Remote[Name]>>> {
    return new Promise((resolve, reject) => {
      if (this.ended) throw this.ended;
      const id = this.nextId++;
      this.waiting.set(id, { resolve, reject });
      this.send(id, method, args);
    });
  }

  /** A call whose result nobody waits for. */
  notify<Name extends keyof Remote & string>(method: Name, ...args: Parameters<Remote[Name]>): void {
    this.send(undefined, method, args);
  }

  /** Fails every open and later call, when the other thread has ended. */
  abandon(error: Error): void {
    this.ended ??= error;
    for (const { reject } of this.waiting.values()) reject(this.ended);
    this.waiting.clear();
  }

  private send(id: number | undefined, method: string, args: unknown[]): void {
    const ports = args.filter((argument) => argument instanceof MessagePort);
    this.port.postMessage({ kind: 'call', id, method, args } satisfies Message, ports);
  }

  private async receive(message: Message): Promise<void> {
    if (message.kind !== 'call') {
      const caller = this.waiting.get(message.id);
      this.waiting.delete(message.id);
      if (message.kind === 'result') caller?.resolve(message.value);
      else caller?.reject(fromFailure(message.failure));
      return;
    }
    const { id, method, args } = message;
    try {
      const value = await this.local[method](...args);
      if (id !== undefined) this.port.postMessage({ kind: 'result', id, value } satisfies Message);
    } catch (error) {
      if (id === undefined) throw error;
      this.port.postMessage({ kind: 'failure', id, failure: toFailure(error) } satisfies Message);
    }
  }
}

/** An error loses its class when it is cloned, so a `Refusal` is sent as its fields. */
function toFailure(error: unknown): Failure {
  return error instanceof Refusal ? { reason: error.reason, detail: error.detail } : { error };
}

function fromFailure(failure: Failure): unknown {
  return 'reason' in failure ? new Refusal(failure.reason, failure.detail) : failure.error;
}
