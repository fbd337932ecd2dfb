import { EdnsOption, HEADER_SIZE } from '../../dns/constants.js';
import type { OutgoingQuery } from '../../dns/message-query.js';
import type { Encryption } from '../../net/streams/connection.js';

/** RFC 8467, section 4.1. */
const PADDING_BLOCK = 128;
const OPTION_HEADER = 4;
/** The header, the question's type and class, and an OPT record without options. */
const FIXED_SIZE = HEADER_SIZE + 4 + 11;

function option(code: number, data: string): string {
  return String.fromCharCode(code >> 8, code & 0xff, data.length >> 8, data.length & 0xff) + data;
}

/** For `OutgoingQuery.options`. An empty cookie gives none. */
export function cookieOption(cookie: string): string {
  return cookie === '' ? '' : option(EdnsOption.cookie, cookie);
}

/** Pads a query so that its length says little about the name, and over TLS asks for the server's idle time. */
export function encryptedOptions({ name, subnet }: OutgoingQuery, { protocol }: Encryption): string {
  const keepalive = protocol === 'dot' ? option(EdnsOption.tcpKeepalive, '') : '';
  const size = FIXED_SIZE + name.length + (subnet === '' ? 0 : OPTION_HEADER + subnet.length) + keepalive.length;
  return keepalive + option(EdnsOption.padding, '\0'.repeat(-(size + OPTION_HEADER) & (PADDING_BLOCK - 1)));
}
