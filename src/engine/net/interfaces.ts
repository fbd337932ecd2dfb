import { closeSync, readSync, writeSync } from 'node:fs';
import { endianness, networkInterfaces } from 'node:os';
import { codeOf } from '../base/errors.js';
import { type Address, addressFromBytes } from '../dns/address.js';
import { checked, type Native, native } from './native.js';
import { socketAddress } from './udp.js';

export interface LocalAddress {
  readonly interface: string;
  /** The alias of an IPv4 address, such as `lo:dns`. */
  readonly label?: string;
  readonly address: Address;
  /** The interface index of a link-local address, else 0. */
  readonly scope: number;
  /** An IPv6 address that is still being checked for duplicates. It cannot be bound yet. */
  readonly tentative?: boolean;
}

/* The numbers and layouts of rtnetlink(7). Its integers have the machine's byte order. */
const Message = { error: 2, done: 3, getLink: 18, getAddress: 22 } as const;
const Attribute = { address: 1, local: 2, name: 3 } as const;
const DUMP_REQUEST = 0x301;
const LINK_AND_ADDRESS_GROUPS = 0x111;
const [MESSAGE_HEADER, LINK_HEADER, ADDRESS_HEADER] = [16, 16, 8];
const [OPTIMISTIC, TENTATIVE] = [0x04, 0x40];
const LITTLE_ENDIAN = endianness() === 'LE';
const READ_BYTES = 32_768;
/** Without the C file no event tells of a change, so the addresses are compared this often. */
const POLL_MILLISECONDS = 50;

function uintAt(bytes: Buffer, at: number, size: number): number {
  return LITTLE_ENDIAN ? bytes.readUIntLE(at, size) : bytes.readUIntBE(at, size);
}

const aligned = (length: number): number => (length + 3) & ~3;

/** The bodies of the messages that answer a request for all links or all addresses. The kernel never makes us wait. */
function* dump(fd: number, type: number): Generator<Buffer> {
  const request = new DataView(new ArrayBuffer(MESSAGE_HEADER + LINK_HEADER));
  request.setUint32(0, request.byteLength, LITTLE_ENDIAN);
  request.setUint16(4, type, LITTLE_ENDIAN);
  request.setUint16(6, DUMP_REQUEST, LITTLE_ENDIAN);
  writeSync(fd, request);
  for (;;) {
    const reply = Buffer.allocUnsafe(READ_BYTES);
    const end = readSync(fd, reply);
    for (let at = 0; at < end; at += aligned(uintAt(reply, at, 4))) {
      const kind = uintAt(reply, at + 4, 2);
      if (kind === Message.done) return;
      if (kind === Message.error) throw new Error('the kernel refused to list the addresses of this machine');
      yield reply.subarray(at + MESSAGE_HEADER, at + uintAt(reply, at, 4));
    }
  }
}

function attributeOf(body: Buffer, start: number, type: number): Buffer | undefined {
  for (let at = start; at + 4 <= body.length; at += aligned(Math.max(4, uintAt(body, at, 2)))) {
    if (uintAt(body, at + 2, 2) === type) return body.subarray(at + 4, at + uintAt(body, at, 2));
  }
  return undefined;
}

function nameIn(body: Buffer, start: number): string | undefined {
  return attributeOf(body, start, Attribute.name)?.subarray(0, -1).toString();
}

function addressesFromKernel(system: Native): LocalAddress[] {
  const fd = checked(system.openNetlink(0));
  try {
    const names = new Map(
      Array.from(dump(fd, Message.getLink), (link) => [uintAt(link, 4, 4), nameIn(link, LINK_HEADER)]),
    );
    return [...dump(fd, Message.getAddress)].flatMap((body) => {
      // On a point-to-point link, `address` is the other end's.
      const bytes =
        attributeOf(body, ADDRESS_HEADER, Attribute.local) ?? attributeOf(body, ADDRESS_HEADER, Attribute.address);
      const index = uintAt(body, 4, 4);
      const name = names.get(index);
      if (name === undefined || (bytes?.length !== 4 && bytes?.length !== 16)) return [];
      const address = addressFromBytes(bytes);
      return {
        interface: name,
        label: nameIn(body, ADDRESS_HEADER),
        address,
        scope: isLinkLocal(address) ? index : 0,
        tentative: (body[2] & (TENTATIVE | OPTIMISTIC)) === TENTATIVE,
      };
    });
  } finally {
    closeSync(fd);
  }
}

/** Node leaves out the addresses of a link that has no carrier. */
function addressesFromNode(): LocalAddress[] {
  return Object.entries(networkInterfaces()).flatMap(([label, addresses = []]) =>
    addresses.map(({ address, scopeid }) => ({
      interface: label.split(':')[0],
      label,
      address: socketAddress(address),
      scope: scopeid ?? 0,
    })),
  );
}

/** Whether the address is in fe80::/10. */
export function isLinkLocal(address: Address): boolean {
  return address[0] === 0xfe && (address[1] & 0xc0) === 0x80;
}

/** The addresses of this machine. With the C file, they include those of links that are down. */
export function localAddresses(): LocalAddress[] {
  return native ? addressesFromKernel(native) : addressesFromNode();
}

function discardWaiting(fd: number, space: Buffer): void {
  try {
    while (readSync(fd, space) > 0);
  } catch (error) {
    // ENOBUFS means that events were lost. That does no harm, since the caller reads all addresses again.
    if (codeOf(error) === 'ENOBUFS') discardWaiting(fd, space);
  }
}

function pollAddresses(onChange: () => void): () => void {
  let last = '';
  const timer = setInterval(() => {
    try {
      const now = JSON.stringify(networkInterfaces());
      if (now !== last) onChange();
      last = now;
    } catch {
      // No descriptor was free. The next round tries again.
    }
  }, POLL_MILLISECONDS);
  return () => clearInterval(timer);
}

/** Calls back when the machine's addresses may have changed, until the returned function is called. */
export function watchAddresses(onChange: () => void): () => void {
  const system = native;
  const fd = system?.openNetlink(LINK_AND_ADDRESS_GROUPS) ?? -1;
  if (!system || fd < 0) return pollAddresses(onChange);
  const space = Buffer.allocUnsafe(READ_BYTES);
  const watcher = system.watch(fd, () => {
    discardWaiting(fd, space);
    onChange();
  });
  return () => system.close(watcher);
}
