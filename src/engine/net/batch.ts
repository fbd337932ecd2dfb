/* The memory in which packets pass to and from `native/system.c`; the two must agree on this layout. */
export const BATCH_SLOTS = 64;
export const PAYLOAD_SIZE = 4096;

const HEADER_BYTES = 48;
/** Not a power of two, or every payload would start in the same set of the processor's cache. */
const PAYLOAD_STRIDE = PAYLOAD_SIZE + 64;

export class Slot {
  /** Where the payload starts in the batch's bytes. */
  readonly start: number;
  readonly remote: Uint8Array;
  readonly local: Uint8Array;
  private readonly header: Int32Array;

  constructor(memory: ArrayBuffer, index: number) {
    this.start = BATCH_SLOTS * HEADER_BYTES + index * PAYLOAD_STRIDE;
    this.header = new Int32Array(memory, index * HEADER_BYTES, HEADER_BYTES / 4);
    this.remote = new Uint8Array(memory, index * HEADER_BYTES + 16, 16);
    this.local = new Uint8Array(memory, index * HEADER_BYTES + 32, 16);
  }

  get length(): number {
    return this.header[0];
  }

  get port(): number {
    return this.header[1];
  }

  get scope(): number {
    return this.header[2];
  }

  /** For a group of sockets. It is the complement (`~fd`) for a packet that was refused or reported as undeliverable. */
  get socket(): number {
    return this.header[3];
  }

  set socket(fd: number) {
    this.header[3] = fd;
  }

  /** Makes this slot the reply to `request`: it gets the same addresses, port and scope. */
  replyTo(request: Slot, length: number): void {
    const header = this.header;
    const from = request.header;
    header[0] = length;
    for (let index = 1; index < HEADER_BYTES / 4; index++) header[index] = from[index];
  }

  addressTo(remote: Uint8Array, port: number, scope: number, length: number): void {
    this.header[0] = length;
    this.header[1] = port;
    this.header[2] = scope;
    this.remote.set(remote);
  }
}

export class Batch {
  readonly bytes: Uint8Array;
  readonly slots: readonly Slot[];

  constructor() {
    const memory = new ArrayBuffer(BATCH_SLOTS * (HEADER_BYTES + PAYLOAD_STRIDE));
    this.bytes = new Uint8Array(memory);
    this.slots = Array.from({ length: BATCH_SLOTS }, (_, index) => new Slot(memory, index));
  }
}
