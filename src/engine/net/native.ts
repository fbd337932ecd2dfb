import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { getSystemErrorMap } from 'node:util';
import { messageOf } from '../base/errors.js';

export const SocketFlag = { sharePort: 1, reportLocalAddress: 2, errorQueue: 4 } as const;

/** What `pollFor` waits for. With `edge` a socket is reported once for each arrival, and not for as long as data waits. */
export const Interest = { none: 0, readable: 1, writable: 2, edge: 4 } as const;

/** Flags that `decrypt` reports. */
export const TlsState = { secure: 1, http2: 2, ended: 4, failed: 8 } as const;

/** `native/system.c`. A negative result is minus errno. */
export interface Native {
  open(address: Uint8Array, port: number, scope: number, flags: number, bufferSize: number): number;
  receive(fd: number, batch: Uint8Array, wanted: number, flags: number): number;
  /** Returns how many of the packets the kernel refused. */
  send(fd: number, batch: Uint8Array, count: number, flags: number): number;
  /** Returns a descriptor that can be read when any socket of the group can. */
  openGroup(): number;
  joinGroup(group: number, fd: number): number;
  /** Also closes the socket. */
  leaveGroup(group: number, fd: number): number;
  /** Receives from all sockets of the group that have a packet or an ICMP error. See `Slot.socket`. */
  receiveFromGroup(group: number, batch: Uint8Array): number;
  /** Sends each packet from the socket that its slot names. Returns how many the kernel refused. */
  sendEach(batch: Uint8Array, count: number): number;
  /** Writes two 32-bit numbers: the size of the receive buffer, and the packets that the kernel has dropped. */
  receiveState(fd: number, into: Uint8Array): number;
  /** Opens a routing socket (rtnetlink) that is a member of these multicast groups. */
  openNetlink(groups: number): number;
  /** Ends the process if it still runs this long after SIGTERM or SIGINT. Call it after Node handles both signals. */
  limitStopTime(seconds: number): number;
  /** 1 once SIGTERM or SIGINT has come, even while the event loop is blocked. It needs `limitStopTime`. */
  stopSignalled(): number;
  /** Calls back when the socket can be read. Pass the result to `close`, which also closes the socket. */
  watch(fd: number, onReadable: () => void): object;
  close(watcher: object): void;
  /**
   * Once for each thread. Each wait writes to `ready` the time, as a 64-bit float like `Date.now`, and then up to 64
   * descriptors. `onReady` gets their number.
   */
  startPoller(ready: Uint8Array, onReady: (count: number) => void): number;
  /** The first call gives the descriptor to the poller. It is closed by `closePolled`, or when the thread ends. */
  pollFor(fd: number, interest: number): number;
  closePolled(fd: number): number;
  /** Inside `onReady`: waits for more descriptors. Returns 0 as soon as the event loop has work. */
  pollAgain(): number;
  /** Inside `onReady`, for a UDP socket that is polled with `edge`. Fails if the event loop has work. */
  startWaiting(fd: number): number;
  /** As `receive` on that socket, but it sleeps and notes the time. Returns 0 when anything else needs the thread. */
  receiveWaiting(batch: Uint8Array, wanted: number, flags: number): number;
  stopWaiting(): void;
  /** The CPU time of this thread, in milliseconds. */
  threadTime(): number;
  /** Returns a connection's descriptor. Writes its remote and its local end, each 16 bytes of address and 2 of port. */
  accept(fd: number, ends: Uint8Array): number;
  /** On a worker thread, `fs.closeSync` warns of each descriptor that `fs` did not open. */
  closeDescriptor(fd: number): number;
  read(fd: number, into: Uint8Array): number;
  /** Returns how many bytes the kernel took. */
  write(fd: number, bytes: Uint8Array, start: number, end: number): number;
  /**
   * The first three are texts that end in a zero byte, and `ticketKeys` has 80 bytes. `http` is 1 to offer the two
   * versions of HTTP, and 0 for DoT. Nothing comes back if OpenSSL refuses an argument, or this Node does not export it.
   */
  createTlsContext(
    pem: Uint8Array,
    ciphers: Uint8Array,
    tls13Ciphers: Uint8Array,
    ticketKeys: Uint8Array,
    leastVersion: number,
    http: number,
  ): object | undefined;
  /** Makes a descriptor of the poller the server side of a TLS connection. */
  startTls(fd: number, context: object): number;
  /**
   * Returns the number of bytes in `plain`, which must be more than 16 KiB larger than `length`. Writes two 32-bit
   * numbers to `report`: how many bytes of `reply` must go to the client, and the `TlsState`.
   */
  decrypt(
    fd: number,
    input: Uint8Array,
    length: number,
    plain: Uint8Array,
    reply: Uint8Array,
    report: Uint8Array,
  ): number;
  /** Returns the number of bytes in `sealed`. An empty range gives the alert that closes the connection. */
  encrypt(fd: number, plain: Uint8Array, start: number, end: number, sealed: Uint8Array): number;
  /** Sends one datagram to a Unix socket, without waiting. An abstract name begins with a zero byte. */
  sendLocal(path: string, message: Uint8Array): number;
  /** Returns a second descriptor for the same socket. */
  duplicate(fd: number): number;
  /** Passes `fd` to the process at the other end of a Unix connection. */
  sendDescriptor(connection: number, fd: number): number;
  /** Returns the next descriptor that was passed, without waiting. */
  receiveDescriptor(connection: number): number;
  /** Writes two 32-bit numbers: the pid and the user id of the process at the other end of a Unix connection. */
  peerProcess(connection: number, into: Uint8Array): number;
  setFileLimit(count: number): number;
  /** Changes the user id, keeping only the right to bind low ports. */
  becomeUser(uid: number): number;
  /** Gives freed pages of the C heap back to the system. */
  releaseMemory(): void;
}

/** Returns the helper, or the reason why there is none. */
function load(): Native | string {
  if (process.env.CACHESERVE_NO_NATIVE) return 'CACHESERVE_NO_NATIVE is set';
  const root = fileURLToPath(new URL('../../..', import.meta.url));
  const file = `${root}native/build/system.node`;
  try {
    return createRequire(import.meta.url)(file) as Native;
  } catch (error) {
    const cause = existsSync(file) ? messageOf(error).split('\n')[0] : `${file} is missing`;
    return `${cause}; to compile it, install a C compiler and run: node ${root}scripts/build-native.js --unless-working`;
  }
}

const loaded = load();

/** Absent when the C file could not be built, or `CACHESERVE_NO_NATIVE` is set. */
export const native: Native | undefined = typeof loaded === 'string' ? undefined : loaded;
/** Why `native` is absent, and what to do about it. */
export const whyNoNative: string | undefined = typeof loaded === 'string' ? loaded : undefined;

function systemError(result: number): NodeJS.ErrnoException {
  const [code, text] = getSystemErrorMap().get(result) ?? ['UNKNOWN', `error ${-result}`];
  return Object.assign(new Error(text), { code });
}

/** Returns the result of a native call, or throws its error if it is negative. */
export function checked(result: number): number {
  if (result < 0) throw systemError(result);
  return result;
}

/** For code that is reached only with the C file. */
export function requireNative(): Native {
  if (native === undefined) throw new Error('the C helper is not loaded');
  return native;
}
