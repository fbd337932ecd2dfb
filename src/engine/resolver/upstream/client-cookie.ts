import { randomBytes } from 'node:crypto';
import { asBuffer } from '../../base/octets.js';
import { EdnsOption } from '../../dns/constants.js';
import { findOption, type Message } from '../../dns/message.js';

const CLIENT_COOKIE_SIZE = 8;
const WITH_SERVER_COOKIE = { least: 16, most: 40 } as const;
/** A cookie is replaced this often, so that it cannot follow this machine from one address to the next for long. */
const LIFETIME_MILLISECONDS = 3_600_000;

/** `missing` is said only of a server that has sent cookies before. */
export type CookieCheck = 'good' | 'unsupported' | 'missing' | 'wrong';

/** The DNS cookies that we share with one server address (RFC 7873; RFC 9018, section 3). One character is one octet. */
export class ClientCookie {
  private own = '';
  private ofServer = '';
  private madeAt = -Infinity;
  private isRejected = false;

  /** The data of the option for the next query. Empty if the server cannot take cookies. */
  next(now: number): string {
    if (now - this.madeAt > LIFETIME_MILLISECONDS) {
      this.own = randomBytes(CLIENT_COOKIE_SIZE).toString('latin1');
      this.ofServer = '';
      this.madeAt = now;
      this.isRejected = false;
    }
    return this.isRejected ? '' : this.own + this.ofServer;
  }

  /** Checks a response against the cookie that its query had, and learns the server's cookie from a good one. */
  check(sent: string, { edns }: Message): CookieCheck {
    const option = edns && findOption(edns, EdnsOption.cookie);
    const data = option === undefined ? undefined : asBuffer(option).toString('latin1');
    // Some servers without cookies echo the options that they do not know.
    if (data === undefined || (data === sent && data.length === CLIENT_COOKIE_SIZE)) {
      return this.ofServer === '' ? 'unsupported' : 'missing';
    }
    const hasRightSize = data.length >= WITH_SERVER_COOKIE.least && data.length <= WITH_SERVER_COOKIE.most;
    if (!hasRightSize || !data.startsWith(sent.slice(0, CLIENT_COOKIE_SIZE))) return 'wrong';
    if (data.startsWith(this.own)) this.ofServer = data.slice(CLIENT_COOKIE_SIZE);
    return 'good';
  }

  /** The server, or another behind the same address, has answered without a cookie where nobody could forge that. */
  forgetServer(): void {
    this.ofServer = '';
  }

  /** The server fails queries with cookies. It gets none until the cookie is next replaced. */
  noteRejection(): void {
    this.isRejected = true;
  }
}
