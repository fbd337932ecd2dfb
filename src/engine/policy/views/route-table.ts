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

/** The ends of a query, as far as view-selectors look at them. */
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
  private readonly counts = new Map<number, number>();

  count(shape: number, change: number): void {
    const before = this.counts.get(shape) ?? 0;
    if (before + change === 0) this.counts.delete(shape);
    else this.counts.set(shape, before + change);
    if (before === 0 || before + change === 0)
      this.sorted = [...this.counts.keys()].sort((left, right) => right - left);
  }
}

function keepBits(word: number, bits: number): number {
  if (bits >= 32) return word;
  return bits <= 0 ? 0 : word & (-1 << (32 - bits));
}

function isMapped(words: Int32Array, at: number): boolean {
  return words[at] === 0 && words[at + 1] === 0 && words[at + 2] === MAPPED_WORD;
}

/** Only the operator chooses keys, so the hash needs no secret. */
function hashOf(words: Int32Array, at: number): number {
  let hash = 0;
  for (let index = 0; index < ROUTE.view; index++) {
    hash = Math.imul(hash ^ words[at + index], 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash;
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
  private readonly key = new Int32Array(ROUTE.view);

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
    for (let index = 0; index < 4; index++) source[index] = readWord(query.clientAddress, 4 * index);
    const family = isMapped(source, 0) ? 0 : 1;
    const route = this.search(this.shapes[family].sorted, query, 0, maxPrefixLength);
    const rule = this.words[route + ROUTE.portRule];
    if (rule === 0) return route;
    if (family === 0) source[3] = keepBits(source[3], portPrefixOf(rule));
    const port = query.clientPort & ~portMaskOf(rule);
    return this.search(this.shapes[2 + family].sorted, query, port, maxPrefixLength) || route;
  }

  private search(shapes: readonly number[], query: RouteQuery, port: number, maxPrefixLength: number): number {
    const { words, heads, key } = this;
    for (let index = 0; index < shapes.length; index++) {
      if (prefixLengthOf(shapes[index]) > maxPrefixLength) continue;
      this.fillKey(shapes[index], query, port);
      for (let route = heads[hashOf(key, 0) & (heads.length - 1)]; route !== NO_ROUTE; route = words[route + NEXT]) {
        if (sameWords(words, route, key, 0, ROUTE.view)) return route;
      }
    }
    return NO_ROUTE;
  }

  private fillKey(shape: number, query: RouteQuery, port: number): void {
    const { key, source } = this;
    const prefixLength = prefixLengthOf(shape);
    const kind = destinationKindOf(shape);
    for (let index = 0; index < 4; index++) {
      key[ROUTE.source + index] = keepBits(source[index], prefixLength - 32 * index);
      key[ROUTE.destination + index] = kind === DestinationKind.none ? 0 : readWord(query.localAddress, 4 * index);
    }
    key[ROUTE.shape] = shape;
    const destinationPort = kind === DestinationKind.addressAndPort ? query.localPort : 0;
    key[ROUTE.ports] = (destinationPort << 16) | (port & (0 - portCountOf(shape)));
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
    const shape = this.words[route + ROUTE.shape];
    const first = portCountOf(shape) === 0 ? 0 : 2;
    const anySource = prefixLengthOf(shape) < 0;
    const ipv4 = prefixLengthOf(shape) >= IPV4_PREFIX_LENGTH && isMapped(this.words, route + ROUTE.source);
    if (anySource || ipv4) this.shapes[first].count(shape, change);
    if (anySource || !ipv4) this.shapes[first + 1].count(shape, change);
  }
}
