import assert from 'node:assert/strict';
import { connect } from '#dist/engine/channel/client.js';
import { ChannelServer } from '#dist/engine/channel/server.js';
import { objectType } from '#dist/engine/schema/registry.js';
import { parseDumpStream } from '#dist/engine/text/parse.js';
import { loadDump } from '#dist/engine/tools/load/load.js';
import { Console } from './control.js';

/** Clients in 10/8 are filtered. Those in 10.9/16, the office, are not. */
export const SITE = `
{ object => server listen-on-matching => ({ patterns => (127.0.0.1) port => 5300 }) }
{ object => resolver name => main hints => (. ((root.test (127.255.255.254)))) preload => ((portal.test A 192.0.2.80)) }
{ object => view name => homes resolver => main }
{ object => view name => office resolver => main }
{ object => view-selector source-address => 10.0.0.0/8 view => homes }
{ object => view-selector source-address => 10.9.0.0/16 view => office }
{ object => name-list name => threats }
{ object => name-node list => threats name => evil.test }
{ object => policy name => block selector => (qname (threats subdomain)) action => answer-nxdomain }
{ object => binding policy => block view => homes priority => 10 }
`;

export function select(type, key = {}) {
  return { type: objectType(type), key };
}

export function load(target, text, options = {}) {
  return loadDump(target, parseDumpStream([Buffer.from(text)], 'in.conf'), { all: true, file: 'in.conf', ...options });
}

/** A console on a throw-away database that holds `text`. */
export async function configured(context, text = SITE, options = {}) {
  const console = Console.open(context, { create: 'bare', ...options });
  await load(console.target, text);
  return console;
}

/** Serves a console's database on a loopback channel. Returns a client, and the channel as a literal. */
export async function overChannel(context, console) {
  const wanted = { name: 'test', address: '127.0.0.1', port: 0, secret: 'hush', encryptOnly: false };
  const server = await ChannelServer.listen(wanted, console.target.table, { log() {} });
  const literal = `127.0.0.1#${server.port}#hush`;
  const client = await connect(literal);
  context.after(() => client.close().then(() => server.close()));
  return { client, literal };
}

/** The lines of the refusal that `promise` must end with. */
export async function refusalOf(promise) {
  const error = await promise.then(
    () => assert.fail('it was accepted'),
    (failure) => failure,
  );
  assert.ok(error.reason, error.stack);
  return error.detail.split('\n');
}
