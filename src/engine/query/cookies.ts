import { randomBytes } from 'node:crypto';
import { copyBytes } from '../base/octets.js';
import { sipHash } from '../base/siphash.js';
import { isIpv4 } from '../dns/address.js';
import { Rcode } from '../dns/constants.js';
import { sameBytes } from '../request/entries.js';
import type { Query } from '../request/query.js';
import { COOKIE_SIZE } from '../request/request.js';
import type { ServerConfig } from '../schema/objects/server.js';

/* The option of RFC 9018: client cookie (8 bytes), version (1), reserved (3), time (4), hash (8). */
const VERSION_AT = 8;
const TIME_AT = 12;
const HASH_AT = 16;
const VERSION = 1;
const CLIENT_COOKIE_SIZE = 8;
/** Other servers' cookies make an option of this size (RFC 7873, section 4). */
const WITH_SERVER_COOKIE = { least: 16, most: 40 } as const;

/* In seconds, from RFC 9018, section 4.3. */
const MAX_AGE = 3600;
const RENEWAL_AGE = 1800;
const MAX_CLOCK_LEAD = 300;

/** Checks the cookies of clients and makes new ones (RFC 7873). It keeps no state for a client. */
export class ServerCookies {
  private mode: ServerConfig['cookies'] = 'off';
  private configured: readonly Uint8Array[] | undefined;
  /** For when `cookie-secrets` is unset. A daemon gives all its threads the same ones. */
  defaultSecrets: readonly Uint8Array[] = [randomBytes(16)];
  private readonly hashed = new Uint8Array(HASH_AT + 16);
  private readonly hash = new Uint8Array(COOKIE_SIZE - HASH_AT);

  private get secrets(): readonly Uint8Array[] {
    return this.configured ?? this.defaultSecrets;
  }

  configure(server: ServerConfig): void {
    this.mode = server.cookies;
    this.configured = server['cookie-secrets'];
  }

  /**
   * For a request with a cookie option. `rcode` is what reading the request gave. Puts the response's cookie in the
   * query, and returns the rcode of an immediate response, or nothing if the query goes on as usual.
   */
  check(query: Query, rcode: number): number | undefined {
    // RFC 7873, section 5.4: a request without a question only asks for a cookie.
    const asksForCookie = rcode === Rcode.FORMERR && query.lacksOnlyQuestion;
    if (this.mode === 'off' || (rcode !== Rcode.NOERROR && !asksForCookie)) return undefined;
    const size = query.cookieEnd - query.cookieStart;
    const hasServerCookie = size >= WITH_SERVER_COOKIE.least && size <= WITH_SERVER_COOKIE.most;
    if (size !== CLIENT_COOKIE_SIZE && !hasServerCookie) return Rcode.FORMERR;
    copyBytes(query.packet, query.cookieStart, query.cookieStart + Math.min(size, COOKIE_SIZE), query.cookie, 0);
    const secret = size === COOKIE_SIZE ? this.findSecret(query) : -1;
    if (secret !== 0 || ageOf(query) > RENEWAL_AGE) this.renew(query);
    query.sendsCookie = true;
    query.hasValidCookie = secret >= 0;
    if (asksForCookie) return hasServerCookie && secret < 0 ? Rcode.BADCOOKIE : Rcode.NOERROR;
    const isRefused = secret < 0 && this.mode === 'required' && !query.overStream && !query.simulated;
    return isRefused ? Rcode.BADCOOKIE : undefined;
  }

  /** The index of the secret that made the request's cookie, or -1 if it is not valid. */
  private findSecret(query: Query): number {
    const age = ageOf(query);
    if (query.cookie[VERSION_AT] !== VERSION || age > MAX_AGE || age < -MAX_CLOCK_LEAD) return -1;
    for (let index = 0; index < this.secrets.length; index++) {
      this.sign(query, this.secrets[index], this.hash, 0);
      if (sameBytes(query.cookie, HASH_AT, this.hash, 0, this.hash.length)) return index;
    }
    return -1;
  }

  private renew(query: Query): void {
    const { cookie, nowSeconds } = query;
    for (let index = 0; index < 4; index++) {
      cookie[VERSION_AT + index] = index === 0 ? VERSION : 0;
      cookie[TIME_AT + index] = nowSeconds >> (24 - 8 * index);
    }
    this.sign(query, this.secrets[0], cookie, HASH_AT);
  }

  private sign({ cookie, clientAddress }: Query, secret: Uint8Array, into: Uint8Array, at: number): void {
    copyBytes(cookie, 0, HASH_AT, this.hashed, 0);
    const length = copyBytes(clientAddress, isIpv4(clientAddress) ? 12 : 0, 16, this.hashed, HASH_AT);
    sipHash(secret, this.hashed, length, into, at);
  }
}

/** The time has 32 bits and wraps, so it is compared as a serial number (RFC 1982). */
function ageOf({ cookie, nowSeconds }: Query): number {
  const time = (cookie[TIME_AT] << 24) | (cookie[TIME_AT + 1] << 16) | (cookie[TIME_AT + 2] << 8) | cookie[TIME_AT + 3];
  return (nowSeconds - time) | 0;
}
