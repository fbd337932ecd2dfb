import { IPV4_PREFIX_LENGTH } from '../../dns/address.js';
import {
  DestinationKind,
  destinationKindOf,
  portCountOf,
  portMaskOf,
  portPrefixOf,
  prefixLengthOf,
  ROUTE,
  readWord,
} from './route.js';

export const NO_ROUTE = 0;

/** The source and destination of a query, which view-selectors match. */
export interface RouteQuery {
  readonly clientAddress: Uint8Array;
  readonly clientPort: number;
  readonly localAddress: Uint8Array;
  readonly localPort: number;
}

const NEXT = ROUTE.size;
const STRIDE = ROUTE.size + 1;
const MAPPED_WORD = 0xffff;

/** The shapes that are in use, most specific first. */
class Shapes {
  sorted: number[] = [];
  /** The shape that had the most routes when it last gained one. */
  commonest = 0;
  private readonly counts = new Map<number, number>();

  count(shape: number, change: number): void {
    const before = this.counts.get(shape) ?? 0;
    if (before + change === 0) this.counts.delete(shape);
    else this.counts.set(shape, before + change);
    if (before + change > (this.counts.get(this.commonest) ?? 0)) this.commonest = shape;
    if (before === 0 || before + change === 0)
      this.sorted = [...this.counts.keys()].sort((left, right) => right - left);
  }
}

function keepBits(word: number, bits: number): number {
  if (bits >= 32) return word;
  return bits <= 0 ? 0 : word & (-1 << (32 - bits));
}

function readAddress(address: Uint8Array, into: Int32Array): void {
  into[0] = readWord(address, 0);
  into[1] = readWord(address, 4);
  into[2] = readWord(address, 8);
  into[3] = readWord(address, 12);
}

function isMapped(words: Int32Array, at: number): boolean {
  return words[at] === 0 && words[at + 1] === 0 && words[at + 2] === MAPPED_WORD;
}

/** Only the operator chooses keys, so the hash needs no secret. The multiplications can run in parallel. */
function mix(first: number, second: number, third: number, fourth: number): number {
  const sum =
    (Math.imul(first, 0x9e3779b1) +
      Math.imul(second, 0x85ebca6b) +
      Math.imul(third, 0xc2b2ae35) +
      Math.imul(fourth, 0x27d4eb2f)) |
    0;
  const spread = Math.imul(sum ^ (sum >>> 15), 0x2c1b3c6d);
  return spread ^ (spread >>> 15);
}

function mixAt(words: Int32Array, at: number): number {
  return mix(words[at], words[at + 1], words[at + 2], words[at + 3]);
}

function hashOf(words: Int32Array, route: number): number {
  const destination = mixAt(words, route + ROUTE.destination);
  return mix(mixAt(words, route + ROUTE.source), destination, words[route + ROUTE.shape], words[route + ROUTE.ports]);
}

function sameWords(left: Int32Array, leftAt: number, right: Int32Array, rightAt: number, count: number): boolean {
  for (let index = 0; index < count; index++) if (left[leftAt + index] !== right[rightAt + index]) return false;
  return true;
}

/**
 * Finds the most specific view-selector with one hash probe for each shape in use, however many selectors there are.
 * A route is an offset into `words`.
 */
export class RouteTable {
  words = new Int32Array(16 * STRIDE);
  private heads = new Int32Array(16);
  private end = STRIDE;
  private free = NO_ROUTE;
  /** For IPv4 clients and IPv6 clients; first the shapes without source ports, then those with. */
  private readonly shapes = [new Shapes(), new Shapes(), new Shapes(), new Shapes()];
  private readonly source = new Int32Array(4);
  private readonly destination = new Int32Array(4);
  private readonly likely = new Int32Array(4);
  size = 0;

  add(routes: Int32Array, at: number): void {
    let route = this.free;
    if (route !== NO_ROUTE) {
      this.free = this.words[route + NEXT];
    } else {
      if (this.end === this.words.length) this.grow();
      route = this.end;
      this.end += STRIDE;
    }
    for (let index = 0; index < ROUTE.size; index++) this.words[route + index] = routes[at + index];
    this.link(route);
    this.countShape(route, 1);
  }

  remove(routes: Int32Array, at: number): void {
    const { words, heads } = this;
    const bucket = hashOf(routes, at) & (heads.length - 1);
    for (
      let route = heads[bucket], before = NO_ROUTE;
      route !== NO_ROUTE;
      before = route, route = words[route + NEXT]
    ) {
      if (!sameWords(words, route, routes, at, ROUTE.size)) continue;
      if (before === NO_ROUTE) heads[bucket] = words[route + NEXT];
      else words[before + NEXT] = words[route + NEXT];
      words[route + NEXT] = this.free;
      this.free = route;
      this.countShape(route, -1);
      return;
    }
  }

  /** Routes with a source longer than `maxPrefixLength` are passed over. */
  find(query: RouteQuery, maxPrefixLength: number): number {
    const { source } = this;
    readAddress(query.clientAddress, source);
    const family = isMapped(source, 0) ? 0 : 1;
    const route = this.search(this.shapes[family].sorted, query, 0, maxPrefixLength);
    const rule = this.words[route + ROUTE.portRule];
    if (rule === 0) return route;
    if (family === 0) source[3] = keepBits(source[3], portPrefixOf(rule));
    const port = query.clientPort & ~portMaskOf(rule);
    return this.search(this.shapes[2 + family].sorted, query, port, maxPrefixLength) || route;
  }

  /** The hash bucket in which the query's route is most likely to be. */
  likelyBucket(query: RouteQuery): number {
    const { likely, destination } = this;
    readAddress(query.clientAddress, likely);
    const shape = this.shapes[isMapped(likely, 0) ? 0 : 1].commonest;
    const kind = destinationKindOf(shape);
    for (let word = 0; word < 4; word++) likely[word] = keepBits(likely[word], prefixLengthOf(shape) - 32 * word);
    if (kind !== DestinationKind.none) readAddress(query.localAddress, destination);
    const place = kind === DestinationKind.none ? 0 : mixAt(destination, 0);
    const ports = kind === DestinationKind.addressAndPort ? query.localPort << 16 : 0;
    return mix(mixAt(likely, 0), place, shape, ports) & (this.heads.length - 1);
  }

  /** Loads a bucket's first two routes into the CPU cache, with no branch. Callers ignore the value. */
  touch(bucket: number): number {
    const { words } = this;
    const first = this.heads[bucket];
    const second = words[first + NEXT];
    return words[first] ^ words[second] ^ words[second + NEXT];
  }

  private search(shapes: readonly number[], query: RouteQuery, port: number, maxPrefixLength: number): number {
    for (let index = 0; index < shapes.length; index++) {
      const shape = shapes[index];
      if (prefixLengthOf(shape) > maxPrefixLength) continue;
      const kind = destinationKindOf(shape);
      if (kind !== DestinationKind.none) readAddress(query.localAddress, this.destination);
      const destinationPort = kind === DestinationKind.addressAndPort ? query.localPort : 0;
      const route = this.probe(shape, (destinationPort << 16) | (port & (0 - portCountOf(shape))));
      if (route !== NO_ROUTE) return route;
    }
    return NO_ROUTE;
  }

  private probe(shape: number, ports: number): number {
    const { words, heads, source, destination } = this;
    const bits = prefixLengthOf(shape);
    const first = keepBits(source[0], bits);
    const second = keepBits(source[1], bits - 32);
    const third = keepBits(source[2], bits - 64);
    const fourth = keepBits(source[3], bits - 96);
    const anywhere = destinationKindOf(shape) === DestinationKind.none;
    // An absent destination is stored as zeros, and those mix to zero.
    const hash = mix(mix(first, second, third, fourth), anywhere ? 0 : mixAt(destination, 0), shape, ports);
    for (let route = heads[hash & (heads.length - 1)]; route !== NO_ROUTE; route = words[route + NEXT]) {
      const at = route + ROUTE.source;
      if (words[at + 3] !== fourth || words[at + 2] !== third || words[at + 1] !== second || words[at] !== first)
        continue;
      if (words[route + ROUTE.shape] !== shape || words[route + ROUTE.ports] !== ports) continue;
      if (anywhere || sameWords(words, route + ROUTE.destination, destination, 0, 4)) return route;
    }
    return NO_ROUTE;
  }

  private link(route: number): void {
    const bucket = hashOf(this.words, route) & (this.heads.length - 1);
    this.words[route + NEXT] = this.heads[bucket];
    this.heads[bucket] = route;
  }

  /** Runs only when no route is free, so every one is linked again. */
  private grow(): void {
    const words = new Int32Array(2 * this.words.length);
    words.set(this.words);
    this.words = words;
    this.heads = new Int32Array(2 * this.heads.length);
    for (let route = STRIDE; route < this.end; route += STRIDE) this.link(route);
  }

  private countShape(route: number, change: number): void {
    this.size += change;
    const shape = this.words[route + ROUTE.shape];
    const first = portCountOf(shape) === 0 ? 0 : 2;
    const anySource = prefixLengthOf(shape) < 0;
    const ipv4 = prefixLengthOf(shape) >= IPV4_PREFIX_LENGTH && isMapped(this.words, route + ROUTE.source);
    if (anySource || ipv4) this.shapes[first].count(shape, change);
    if (anySource || !ipv4) this.shapes[first + 1].count(shape, change);
  }
}
