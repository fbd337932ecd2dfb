import { type AclElement, aclAllows } from '../../engine/dns/address.js';
import { listOf, tuple } from '../../engine/schema/containers.js';
import { acl } from '../../engine/schema/dns-types.js';
import { uint16 } from '../../engine/schema/scalars.js';
import { decodeValue } from '../../engine/schema/type.js';
import { parseValue } from '../../engine/text/parse.js';
import type { Listener } from './listener.js';

/** `--tcp-acl` or `--udp-acl`: which local addresses may be bound on which privileged port. */
export type PortAcl = readonly (readonly [port: number, addresses: readonly AclElement[]])[];

const FIRST_UNPRIVILEGED_PORT = 1024;

export function parsePortAcl(text: string): PortAcl {
  return decodeValue(listOf(tuple(uint16, acl)), parseValue(text));
}

export function permits(portAcl: PortAcl | undefined, { address, port }: Listener): boolean {
  if (portAcl === undefined || port >= FIRST_UNPRIVILEGED_PORT) return true;
  return portAcl.some(([allowedPort, addresses]) => allowedPort === port && aclAllows(addresses, address));
}
