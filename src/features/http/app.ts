import { readFileSync } from 'node:fs';
import type { HttpBindings } from '@hono/node-server';
import { type Context, Hono } from 'hono';
import { secureHeaders } from 'hono/secure-headers';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import { withCommandLog } from '../../daemon/command-log.js';
import type { DaemonContext } from '../../daemon/service.js';
import { messageOf, Refusal, StructuredRefusal } from '../../engine/base/errors.js';
import type { Table, Value } from '../../engine/base/value.js';
import { MAX_MESSAGE_BYTES } from '../../engine/channel/wire.js';
import type { Command } from '../../engine/control/command.js';
import { HttpExchange, needsBatch, needsChannel, requireCommits } from './exchange.js';
import { parseBody, requestOfBody, requestOfQuery, requestsOfBatch } from './json.js';
import { openApiDocument } from './openapi.js';
import type { Tokens } from './tokens.js';

type Environment = { Bindings: HttpBindings; Variables: { exchange: HttpExchange } };

const JSON_TYPE = { 'content-type': 'application/json' };
const PAGE_FILES = {
  '/': ['index.html', 'text/html'],
  '/style.css': ['style.css', 'text/css'],
  ...Object.fromEntries(
    ['page.js', 'api.js', 'elements.js', 'lookup.js', 'graphs.js', 'lists.js'].map((name) => [
      `/${name}`,
      [name, 'text/javascript'],
    ]),
  ),
};

/** The browser loads and sends nothing elsewhere, and refuses to make HTML of a string. */
const CONTENT_POLICY = {
  defaultSrc: ["'none'"],
  scriptSrc: ["'self'"],
  styleSrc: ["'self'"],
  connectSrc: ["'self'"],
  imgSrc: ['data:'],
  baseUri: ["'none'"],
  formAction: ["'none'"],
  frameAncestors: ["'none'"],
  requireTrustedTypesFor: ["'script'"],
};

/** Any other refusal has the status 400. */
const STATUSES: Readonly<Record<string, ContentfulStatusCode>> = {
  unauthorized: 401,
  'read-only connection': 403,
  'permission denied': 403,
  'unknown command': 404,
  'not found': 404,
  'no such revision': 404,
  'method not allowed': 405,
  'already exists': 409,
  conflict: 409,
  'in use': 409,
  'message too large': 413,
  'not applied': 500,
};

async function readBody({ req }: Context): Promise<Value> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of req.raw.body ?? []) {
    size += chunk.length;
    // The rest is still read, because a client that is cut off while it sends never sees the response.
    if (size <= MAX_MESSAGE_BYTES) chunks.push(chunk);
  }
  if (size <= MAX_MESSAGE_BYTES) return parseBody(Buffer.concat(chunks));
  throw new Refusal('message too large', `a request holds at most ${MAX_MESSAGE_BYTES} bytes`);
}

function addPage(app: Hono<Environment>): void {
  for (const [path, [name, type]] of Object.entries(PAGE_FILES)) {
    // Read at once, so that the page still fits this process after an upgrade has replaced the files.
    const text = readFileSync(new URL(`../../../web/${name}`, import.meta.url), 'utf8');
    app.get(path, (context) => context.body(text, 200, { 'content-type': `${type}; charset=utf-8` }));
  }
}

/** The routes of every listener. The page's own files are public, and all data needs a token. */
export function createApp({ table, host }: DaemonContext, tokens: Tokens): Hono<Environment> {
  const app = new Hono<Environment>();
  const dispatcher = withCommandLog(table, host);
  let openApi: string | undefined;

  const fail = (context: Context, error: unknown, more: object = {}): Response => {
    if (!(error instanceof Refusal)) {
      host.log('error', `http request failed: ${messageOf(error)}`);
      return context.json({ err: 'internal error', detail: messageOf(error), ...more }, 500);
    }
    const fields = error instanceof StructuredRefusal ? error.fields : {};
    const status = Object.hasOwn(STATUSES, error.reason) ? STATUSES[error.reason] : 400;
    return context.json({ err: error.reason, detail: error.detail, ...fields, ...more }, status);
  };

  const find = (type: Value): Command => {
    const command = table.find(type);
    if (needsChannel(command)) throw new Refusal('not supported', `${type} needs a channel, as HTTP carries no events`);
    return command;
  };

  const runOne = async (context: Context<Environment>, request: Table): Promise<Response> => {
    if (needsBatch(find(request.type)))
      throw new Refusal('not supported', `send ${request.type} to /api/batch, with the rest of its transaction`);
    return context.body(await context.var.exchange.run(request), 200, JSON_TYPE);
  };

  // HSTS would hold for every other service on this host's name too.
  app.use(secureHeaders({ contentSecurityPolicy: CONTENT_POLICY, strictTransportSecurity: false }));
  app.use((context, next) => {
    context.header('cache-control', 'no-store');
    return next();
  });
  addPage(app);

  app.use('/api/*', async (context, next) => {
    const { remoteAddress, remotePort } = context.env.incoming.socket;
    const origin = `${remoteAddress?.replace(/^::ffff:(?=\d+\.)/, '')}#${remotePort}`;
    const given = /^Bearer +(\S+)$/i.exec(context.req.header('authorization') ?? '')?.[1];
    const holder = given === undefined ? undefined : tokens.find(given);
    if (holder === undefined) {
      if (given !== undefined) host.log('warning', `http: refused ${origin}: its token is unknown`);
      context.header('www-authenticate', 'Bearer');
      throw new Refusal('unauthorized', 'send a valid token in the header Authorization: Bearer TOKEN');
    }
    context.set('exchange', new HttpExchange(dispatcher, origin, holder));
    await next().finally(() => context.var.exchange.close());
  });

  app.get('/api/openapi.json', (context) => {
    openApi ??= JSON.stringify(openApiDocument(table.commands()));
    return context.body(openApi, 200, JSON_TYPE);
  });

  app.post('/api/batch', async (context) => {
    const requests = requestsOfBatch(await readBody(context));
    for (const { type } of requests) find(type);
    requireCommits(requests);
    const responses: string[] = [];
    try {
      for (const request of requests) responses.push(await context.var.exchange.run(request));
    } catch (error) {
      return fail(context, error, { responses: responses.map((text) => JSON.parse(text)) });
    }
    return context.body(`{"responses":[${responses.join()}]}`, 200, JSON_TYPE);
  });

  app.post('/api/:command', async (context) => {
    if (new URL(context.req.url).search !== '')
      throw new Refusal('syntax error', 'a POST takes its arguments in the JSON body, not in the URL');
    return runOne(context, requestOfBody(context.req.param('command'), await readBody(context)));
  });

  app.all('/api/:command', (context) => {
    const { name, access } = find(context.req.param('command'));
    if (context.req.method === 'GET' && access === 'read')
      return runOne(context, requestOfQuery(name, new URL(context.req.url).searchParams));
    context.header('allow', access === 'read' ? 'GET, POST' : 'POST');
    throw new Refusal('method not allowed', `send ${name} with POST`);
  });

  app.notFound((context) =>
    fail(context, new Refusal('not found', 'the page is at /, and commands are at /api/COMMAND')),
  );
  app.onError((error, context) => fail(context, error));
  return app;
}
