// Downloads over HTTP and HTTPS. Import this module on demand: it loads undici.
import type { LookupFunction } from 'node:net';
import { isIP } from 'node:net';
import { pipeline, type Readable, type Transform } from 'node:stream';
import { createBrotliDecompress, createGunzip, createInflate } from 'node:zlib';
import { Agent, type Dispatcher, ProxyAgent, request } from 'undici';
import { Refusal } from '../base/errors.js';
import { excerpt } from '../text/suggest.js';
import {
  CONNECT_SECONDS,
  describeNetworkError,
  FetchBudget,
  type FetchLimits,
  IDLE_SECONDS,
  type TlsFiles,
} from './limits.js';
import { publicUrl } from './url.js';

/** What identifies a version of a resource, for a conditional request. */
export interface Validators {
  readonly etag?: string;
  readonly lastModified?: string;
}

export interface DownloadOptions extends FetchLimits {
  /** How messages name the URL; `publicUrl` when unset. */
  readonly label?: string;
  /** Sent only to the origin of the URL, never to another one that it redirects to. Names are in lower case. */
  readonly headers?: Readonly<Record<string, string>>;
  readonly known?: Validators;
  /** A URL, which may hold credentials. */
  readonly proxy?: string;
  readonly tls?: TlsFiles;
  /** Gives the addresses of a host name, in place of the system's resolver. */
  resolve?(host: string): Promise<string[]>;
}

export interface Download {
  readonly validators: Validators;
  /** Without its content encoding. It must be read, to its end or not, or the connection stays open. */
  readonly body: AsyncGenerator<Buffer>;
}

const MAX_REDIRECTS = 10;
const REDIRECTS: ReadonlySet<number> = new Set([301, 302, 303, 307, 308]);
const DECODERS: ReadonlyMap<string, () => Transform> = new Map<string, () => Transform>([
  ['gzip', createGunzip],
  ['x-gzip', createGunzip],
  ['deflate', createInflate],
  ['br', createBrotliDecompress],
]);

function authorizationOf({ username, password }: URL): string | undefined {
  if (username === '' && password === '') return undefined;
  return `Basic ${Buffer.from(`${decodeURIComponent(username)}:${decodeURIComponent(password)}`).toString('base64')}`;
}

function lookupWith(resolve: (host: string) => Promise<string[]>): LookupFunction {
  return (host, { all }, done) => {
    resolve(host).then(
      (addresses) => {
        const found = addresses.map((address) => ({ address, family: isIP(address) }));
        if (all) done(null, found);
        else done(null, found[0].address, found[0].family);
      },
      (error) => done(error, ''),
    );
  };
}

function dispatcherFor({ proxy, tls, resolve }: DownloadOptions): Dispatcher {
  const timeouts = { headersTimeout: IDLE_SECONDS * 1000, bodyTimeout: IDLE_SECONDS * 1000 };
  const connect = { timeout: CONNECT_SECONDS * 1000, autoSelectFamily: true, lookup: resolve && lookupWith(resolve) };
  if (proxy === undefined) return new Agent({ ...timeouts, connect: { ...connect, ...tls } });
  const url = new URL(proxy);
  const proxyTls = { ...connect, ca: tls?.ca };
  return new ProxyAgent({ ...timeouts, uri: url.origin, token: authorizationOf(url), proxyTls, requestTls: tls });
}

function header({ headers }: Dispatcher.ResponseData, name: string): string | undefined {
  const value = headers[name];
  return Array.isArray(value) ? value.join(', ') : value;
}

function redirectTarget(from: URL, location: string | undefined): URL {
  if (location === undefined || !URL.canParse(location, from.href)) throw new Error('a redirect has no valid location');
  const to = new URL(location, from);
  if (to.protocol === 'https:' || (to.protocol === 'http:' && from.protocol === 'http:')) return to;
  throw new Error(`a redirect from ${from.protocol.slice(0, -1)} to ${to.protocol.slice(0, -1)} is not followed`);
}

async function follow(
  first: URL,
  { headers: given, known }: DownloadOptions,
  connection: { dispatcher: Dispatcher; signal: AbortSignal },
): Promise<Dispatcher.ResponseData> {
  const common = {
    'user-agent': 'cacheserve',
    'accept-encoding': 'gzip, br',
    'if-none-match': known?.etag,
    'if-modified-since': known?.lastModified,
  };
  const secret = { authorization: authorizationOf(first), ...given };
  for (let url = first, redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const headers = url.origin === first.origin ? { ...common, ...secret } : common;
    const response = await request(url.origin + url.pathname + url.search, { ...connection, headers });
    response.body.on('error', () => {});
    if (!REDIRECTS.has(response.statusCode)) return response;
    response.body.destroy();
    url = redirectTarget(url, header(response, 'location'));
  }
  throw new Error(`more than ${MAX_REDIRECTS} redirects`);
}

function decoded(response: Dispatcher.ResponseData, budget: FetchBudget): AsyncIterable<Buffer> {
  const encoding = header(response, 'content-encoding')?.trim().toLowerCase() || 'identity';
  if (encoding === 'identity') return response.body;
  const decoder = DECODERS.get(encoding);
  if (decoder === undefined) throw new Error(`the content encoding ${excerpt(encoding)} is not supported`);
  // A failure destroys the last stream with its error, which the iteration then throws.
  return pipeline(budget.counted(response.body), decoder(), () => {}) as Readable;
}

/** Resolves to nothing if the resource still matches `known`. This and the body throw a `Refusal`. */
export async function download(url: string, options: DownloadOptions): Promise<Download | undefined> {
  const budget = new FetchBudget(options);
  let dispatcher: Dispatcher | undefined;
  const end = async (): Promise<void> => {
    budget.end();
    await dispatcher?.destroy();
  };
  const explain = (error: unknown): Refusal => {
    const cause = budget.signal.aborted ? budget.signal.reason : error;
    const label = options.label ?? publicUrl(url);
    if (cause instanceof Refusal) return new Refusal(cause.reason, `${label}: ${cause.detail}`);
    return new Refusal('download failed', `${label}: ${describeNetworkError(cause)}`);
  };
  async function* body(bytes: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    try {
      yield* budget.counted(bytes);
    } catch (error) {
      throw explain(error);
    } finally {
      await end();
    }
  }
  try {
    if (!URL.canParse(url)) throw new Error('it is not a valid URL');
    dispatcher = dispatcherFor(options);
    // undici does not look at the signal while it connects.
    budget.signal.addEventListener('abort', () => void end());
    const response = await follow(new URL(url), options, { dispatcher, signal: budget.signal });
    if (response.statusCode === 304 && (options.known?.etag ?? options.known?.lastModified) !== undefined) {
      await end();
      return undefined;
    }
    if (response.statusCode !== 200) throw new Error(`the server answered with status ${response.statusCode}`);
    budget.checkSize(Number(header(response, 'content-length') ?? 0));
    const validators = { etag: header(response, 'etag'), lastModified: header(response, 'last-modified') };
    return { validators, body: body(decoded(response, budget)) };
  } catch (error) {
    await end();
    throw explain(error);
  }
}
