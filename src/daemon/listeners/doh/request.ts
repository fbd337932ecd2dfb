// The rules of RFC 8484 that both versions of HTTP share.
import { HEADER_SIZE } from '../../../engine/dns/constants.js';
import { skipName } from '../../../engine/dns/message-bytes.js';
import { MAX_STREAM_RESPONSE } from '../../../engine/query/transport.js';

const PATH = '/dns-query';
export const DOH_MEDIA_TYPE = 'application/dns-message';
/** Views make an answer specific to its client, so no shared cache may keep it. The seconds follow. */
export const DOH_CACHING = 'private, max-age=';

/** A response that holds no DNS message. */
export class HttpRefusal {
  readonly body: Buffer;
  readonly headers: Readonly<Record<string, string>>;

  constructor(
    readonly status: number,
    reason: string,
    headers?: Record<string, string>,
  ) {
    this.body = Buffer.from(`${reason}\n`);
    this.headers = { 'content-type': 'text/plain', ...headers };
  }
}

export const DOH_REFUSALS = {
  notDns: new HttpRefusal(400, 'not a DNS message'),
  notBase64: new HttpRefusal(400, 'the dns parameter must hold a message in base64url'),
  dropped: new HttpRefusal(403, 'the query was dropped'),
  path: new HttpRefusal(404, `queries go to ${PATH}`),
  method: new HttpRefusal(405, 'use GET or POST', { allow: 'GET, POST' }),
  tooLarge: new HttpRefusal(413, `a DNS message has at most ${MAX_STREAM_RESPONSE} bytes`),
  mediaType: new HttpRefusal(415, `the content type must be ${DOH_MEDIA_TYPE}`),
};

/** Where the engine writes a DoH response, before it is framed. */
export const dohResponse = Buffer.alloc(MAX_STREAM_RESPONSE);

/** Returns the query of a GET, a refusal, or nothing if the query is in the body. */
export function judgeRequest(method: string, target: string, mediaType: string): Buffer | HttpRefusal | undefined {
  if (target !== PATH && !target.startsWith(`${PATH}?`)) return DOH_REFUSALS.path;
  if (method === 'POST') {
    const isDns = mediaType === DOH_MEDIA_TYPE || mediaType.split(';')[0].trim().toLowerCase() === DOH_MEDIA_TYPE;
    return isDns ? undefined : DOH_REFUSALS.mediaType;
  }
  if (method !== 'GET') return DOH_REFUSALS.method;
  const parameters = target.slice(PATH.length + 1);
  if (/^dns=[\w-]+$/.test(parameters)) return Buffer.from(parameters.slice('dns='.length), 'base64url');
  const encoded = new URLSearchParams(parameters).get('dns') ?? '';
  return /^[\w-]+={0,2}$/.test(encoded) ? Buffer.from(encoded, 'base64url') : DOH_REFUSALS.notBase64;
}

function uint16At(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 8) | bytes[at + 1];
}

/** The lowest TTL among the answer and authority records of one of our own responses (RFC 8484 section 5.1). */
export function freshnessOf(response: Uint8Array): number {
  const records = uint16At(response, 6) + uint16At(response, 8);
  if (records === 0) return 0;
  let least = 2 ** 32;
  let at = skipName(response, HEADER_SIZE) + 4;
  for (let index = 0; index < records; index++) {
    at = skipName(response, at);
    least = Math.min(least, uint16At(response, at + 4) * 0x10000 + uint16At(response, at + 6));
    at += 10 + uint16At(response, at + 8);
  }
  return least;
}
