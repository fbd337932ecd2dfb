import { Flag } from '../dns/constants.js';

const NO_BYTES: Uint8Array = new Uint8Array(0);

/** A cookie option with a server cookie as RFC 9018 makes it. */
export const COOKIE_SIZE = 24;

/** What a client asked, and from where. It refers to the listener's bytes, which outlive one run of the query. */
export class Request {
  /** A `Protocol` of the transport: 0 is UDP. */
  protocol: 0 | 1 | 2 | 3 = 0;
  clientAddress = NO_BYTES;
  clientPort = 0;
  clientScope = 0;
  localAddress = NO_BYTES;
  localPort = 0;

  packet = NO_BYTES;
  packetView: DataView = new DataView(NO_BYTES.buffer);
  packetStart = 0;
  requestSize = 0;
  requestFlags = 0;
  queryType = 0;
  queryClass = 0;

  edns = false;
  dnssecOk = false;
  bufferSize = 0;
  wantsNsid = false;
  wantsPadding = false;
  wantsKeepalive = false;
  /** The request is well formed, except that it has no question. */
  lacksOnlyQuestion = false;
  /** Where the data of the cookie option lies in `packet`; the end is 0 without one. */
  cookieStart = 0;
  cookieEnd = 0;
  /** The server cookie is ours, so the client's address is not forged. */
  hasValidCookie = false;
  /** Whether the response has a cookie option, and its data. */
  sendsCookie = false;
  readonly cookie = new Uint8Array(COOKIE_SIZE);
  /** -1 without a client-subnet option. */
  subnetLength = -1;
  subnetFamily = 0;
  readonly subnetAddress = new Uint8Array(16);
  /** Where the device id lies in `packet`; the end is 0 without one. */
  deviceStart = 0;
  deviceEnd = 0;

  get overStream(): boolean {
    return this.protocol !== 0;
  }

  get checkingDisabled(): boolean {
    return (this.requestFlags & Flag.CD) !== 0;
  }
}
