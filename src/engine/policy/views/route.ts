import type { Table } from '../../base/value.js';
import { type Endpoint, isIpv4, type Network } from '../../dns/address.js';
import { viewSelectorObject } from '../../schema/objects/view.js';

/** A view-selector as 32-bit words. The words before `view` are what a query is matched against. */
export const ROUTE = { source: 0, destination: 4, shape: 8, ports: 9, view: 10, portRule: 11, size: 12 } as const;

/*
 * A shape says which bits of a query a route compares. Its fields are in order of precedence, so of two shapes the
 * larger number is the more specific:
 *
 *   source prefix length + 1 (0 without a source) | destination kind | 17 - log2 of the port range (0 without ports)
 */
export const DestinationKind = { none: 0, address: 1, addressAndPort: 2 } as const;

export function prefixLengthOf(shape: number): number {
  return (shape >> 8) - 1;
}

export function destinationKindOf(shape: number): number {
  return (shape >> 5) & 3;
}

/** How many source ports the shape's routes cover, or 0 when they name none. */
export function portCountOf(shape: number): number {
  return shape & 31 ? 1 << (17 - (shape & 31)) : 0;
}

/** A port rule is 0, or this bit with the prefix length above the 16 bits of the mask. */
const HAS_PORT_RULE = 1 << 24;

export function portMaskOf(rule: number): number {
  return rule & 0xffff;
}

export function portPrefixOf(rule: number): number {
  return (rule >> 16) & 0xff;
}

export function readWord(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
}

export interface RouteCriteria {
  readonly source?: Network;
  /** Port 0 stands for any. */
  readonly destination?: Endpoint;
  readonly sourcePorts?: { readonly start: number; readonly length: number };
  readonly portMask?: number;
  readonly portPrefix?: number;
}

/** Takes the canonical fields of a view-selector. */
export function criteriaOf(fields: Table): RouteCriteria {
  const selector = viewSelectorObject;
  const { 'destination-address': destination, 'source-ports': ports } = fields;
  const { 'source-port-mask': mask, 'source-ports-prefix': prefix } = fields;
  // Most selectors have only a source, and there may be a million of them.
  const source = selector.decodeField('source-address', fields['source-address']);
  if ((destination ?? ports ?? mask ?? prefix) === undefined) return { source };
  return {
    source,
    destination: selector.decodeField('destination-address', destination),
    sourcePorts: selector.decodeField('source-ports', ports),
    portMask: selector.decodeField('source-port-mask', mask),
    portPrefix: selector.decodeField('source-ports-prefix', prefix),
  };
}

const NO_ADDRESS = new Uint8Array(16);

function encodePortRule({ source, sourcePorts, portMask, portPrefix }: RouteCriteria): number {
  if (sourcePorts !== undefined || (source !== undefined && !isIpv4(source.address))) return 0;
  if (portMask === undefined && portPrefix === undefined) return 0;
  return HAS_PORT_RULE | ((portPrefix ?? 32) << 16) | (portMask ?? 0);
}

export function encodeRoute(criteria: RouteCriteria, view: number): number[] {
  const { source, destination, sourcePorts } = criteria;
  let kind: number = DestinationKind.none;
  if (destination !== undefined) kind = destination.port ? DestinationKind.addressAndPort : DestinationKind.address;
  const narrowness = sourcePorts === undefined ? 0 : 17 - Math.log2(sourcePorts.length);
  const shape = (((source?.prefixLength ?? -1) + 1) << 8) | (kind << 5) | narrowness;
  const ports = ((destination?.port ?? 0) << 16) | (sourcePorts?.start ?? 0);
  const [from, to] = [source?.address ?? NO_ADDRESS, destination?.address ?? NO_ADDRESS];
  const route = [0, 0, 0, 0, 0, 0, 0, 0, shape, ports, view, encodePortRule(criteria)];
  for (let word = 0; word < 4; word++) {
    route[ROUTE.source + word] = readWord(from, 4 * word);
    route[ROUTE.destination + word] = readWord(to, 4 * word);
  }
  return route;
}

function addressAt(words: Int32Array, at: number): Uint8Array {
  return Uint8Array.from({ length: 16 }, (_, index) => words[at + (index >> 2)] >> (24 - 8 * (index & 3)));
}

/** The criteria that are a view-selector's key. */
export function decodeRouteKey(words: Int32Array, route: number): RouteCriteria {
  const shape = words[route + ROUTE.shape];
  const ports = words[route + ROUTE.ports];
  const prefixLength = prefixLengthOf(shape);
  const destination = { address: addressAt(words, route + ROUTE.destination), port: ports >>> 16 };
  return {
    source: prefixLength < 0 ? undefined : { address: addressAt(words, route + ROUTE.source), prefixLength },
    destination: destinationKindOf(shape) === DestinationKind.none ? undefined : destination,
    sourcePorts: portCountOf(shape) === 0 ? undefined : { start: ports & 0xffff, length: portCountOf(shape) },
  };
}
