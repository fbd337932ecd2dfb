import { createRequire } from 'node:module';
import { getSystemErrorMap } from 'node:util';

export const SocketFlag = { sharePort: 1, reportLocalAddress: 2 } as const;

/** `native/system.c`. A negative result is minus errno. */
export interface Native {
  open(address: Uint8Array, port: number, scope: number, flags: number, bufferSize: number): number;
  receive(fd: number, batch: Uint8Array, wanted: number, flags: number): number;
  send(fd: number, batch: Uint8Array, count: number, flags: number): number;
  /** Takes over the socket. The result is for `close`, once. */
  watch(fd: number, onReadable: () => void): object;
  close(watcher: object): void;
  /** Sends one datagram to a Unix socket, without waiting. */
  sendLocal(path: string, message: Uint8Array): number;
  setFileLimit(count: number): number;
  /** Changes the user id, keeping only the right to bind low ports. */
  becomeUser(uid: number): number;
  /** Gives freed pages of the C heap back to the system. */
  releaseMemory(): void;
}

function load(): Native | undefined {
  if (process.env.CACHESERVE_NO_NATIVE) return undefined;
  try {
    return createRequire(import.meta.url)('../../../native/build/system.node') as Native;
  } catch {
    return undefined;
  }
}

/** Absent when the C file could not be built, or `CACHESERVE_NO_NATIVE` is set. */
export const native: Native | undefined = load();

function systemError(result: number): NodeJS.ErrnoException {
  const [code, text] = getSystemErrorMap().get(result) ?? ['UNKNOWN', `error ${-result}`];
  return Object.assign(new Error(text), { code });
}

/** Passes a result through, or throws its error. */
export function checked(result: number): number {
  if (result < 0) throw systemError(result);
  return result;
}
