import type { EventEmitter } from 'node:events';
import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import type { Readable } from 'node:stream';
import { HEADER_SIZE } from '../../../engine/dns/constants.js';
import { skipName } from '../../../engine/dns/message-bytes.js';
import { IDLE_MILLISECONDS, MAX_STREAM_RESPONSE } from '../../../engine/query/transport.js';
import type { PartialBodies } from './doh-bodies.js';
import type { DohConnection } from './doh-connection.js';

const PATH = '/dns-query';
const MEDIA_TYPE = 'application/dns-message';

/* What the two versions of HTTP have in common. */
type Request = Readable & Pick<IncomingMessage | Http2ServerRequest, 'url' | 'method' | 'headers'>;
interface Response extends EventEmitter {
  destroy(): unknown;
  writeHead(status: number, headers: OutgoingHttpHeaders): unknown;
  end(body: string | Buffer): unknown;
}

/** The lowest TTL among the answer and authority records of one of our own responses (RFC 8484 section 5.1). */
function freshness(response: Buffer): number {
  const records = response.readUInt16BE(6) + response.readUInt16BE(8);
  let least = records > 0 ? Number.POSITIVE_INFINITY : 0;
  let at = skipName(response, HEADER_SIZE) + 4;
  for (let index = 0; index < records; index++) {
    at = skipName(response, at);
    least = Math.min(least, response.readUInt32BE(at + 4));
    at += 10 + response.readUInt16BE(at + 8);
  }
  return least;
}

function refuse(response: Response, status: number, reason: string): void {
  response.writeHead(status, { 'content-type': 'text/plain', ...(status === 405 && { allow: 'GET, POST' }) });
  response.end(`${reason}\n`);
}

function readBody(bodies: PartialBodies, request: Request, response: Response, done: (body: Buffer) => void): void {
  const abort = (): void => void response.destroy();
  const body = bodies.begin(abort);
  const deadline = setTimeout(abort, IDLE_MILLISECONDS);
  const end = (): Buffer | undefined => {
    clearTimeout(deadline);
    return bodies.end(body);
  };
  request.on('data', (chunk: Buffer) => {
    if (body.length + chunk.length <= MAX_STREAM_RESPONSE) bodies.append(body, chunk);
    else if (bodies.end(body)) refuse(response, 413, `a DNS message has at most ${MAX_STREAM_RESPONSE} bytes`);
  });
  request.on('end', () => {
    const whole = end();
    if (whole) done(whole);
  });
  request.on('aborted', end).on('close', end);
}

/** Answers one HTTP request as RFC 8484 describes. */
export function serveDoh(connection: DohConnection, request: Request, response: Response): void {
  const answer = (query: Buffer): void => {
    connection.noteRequest();
    if (query.length < HEADER_SIZE) refuse(response, 400, 'not a DNS message');
    else connection.answer(query, response, send);
  };
  const send = (message: Uint8Array | undefined): void => {
    if (message === undefined) {
      refuse(response, 403, 'the query was dropped');
      return;
    }
    const body = Buffer.from(message);
    // Views make an answer specific to its client, so no shared cache may keep it.
    const caching = `private, max-age=${freshness(body)}`;
    response.writeHead(200, { 'content-type': MEDIA_TYPE, 'content-length': body.length, 'cache-control': caching });
    response.end(body);
  };

  request.on('error', () => {});
  const [path, parameters] = (request.url ?? '').split('?', 2);
  if (path !== PATH) {
    refuse(response, 404, `queries go to ${PATH}`);
  } else if (request.method === 'GET') {
    const encoded = new URLSearchParams(parameters).get('dns') ?? '';
    if (/^[\w-]+={0,2}$/.test(encoded)) answer(Buffer.from(encoded, 'base64url'));
    else refuse(response, 400, 'the dns parameter must hold a message in base64url');
  } else if (request.method !== 'POST') {
    refuse(response, 405, 'use GET or POST');
  } else if (request.headers['content-type']?.split(';')[0].trim().toLowerCase() !== MEDIA_TYPE) {
    refuse(response, 415, `the content type must be ${MEDIA_TYPE}`);
  } else {
    readBody(connection.exchange.bodies, request, response, answer);
    return;
  }
  connection.noteRequest();
}
