import { once } from 'node:events';
import { createConnection } from 'node:net';
import { Refusal } from '#dist/engine/base/errors.js';
import { Link } from '#dist/engine/channel/link.js';
import { ChannelServer } from '#dist/engine/channel/server.js';
import { ControlTable } from '#dist/engine/control/table.js';
import { Store } from '#dist/engine/store/store.js';

/**
 * Serves `handlers` (by command name; `version` and `echo` are given) on a free loopback port until the test ends.
 * A handler returns the fields of a response, or an iterator for a sequence.
 */
export async function serveChannel(context, handlers = {}, { limits, ...settings } = {}) {
  const commands = { version: () => ({ product: 'test' }), echo: (request) => request, ...handlers };
  const dispatcher = {
    async dispatch(request, session) {
      if (!Object.hasOwn(commands, request.type)) throw new Refusal('unknown command', request.type);
      const result = await commands[request.type](request, session);
      return 'next' in result ? { kind: 'sequence', items: result } : { kind: 'response', fields: result };
    },
  };
  const log = [];
  const wanted = {
    name: 'test',
    address: '127.0.0.1',
    port: 0,
    secret: 'open sesame',
    encryptOnly: false,
    ...settings,
  };
  const server = await ChannelServer.listen(wanted, dispatcher, { log: (_, line) => log.push(line) }, limits);
  context.after(() => server.close());
  const channel = { ...wanted, port: server.port };
  return { server, channel, log, literal: `${channel.address}#${channel.port}#${channel.secret ?? '*'}` };
}

/** A socket to the channel, and a promise of its end. */
export async function openSocket(channel) {
  const socket = createConnection(channel.port, channel.address).on('error', () => {});
  const closed = new Promise((resolve) => socket.on('close', resolve));
  await once(socket, 'connect');
  return { socket, closed };
}

/** A client that writes `_ctrl` itself. `ask` resolves to the next message, or to undefined once the server closes. */
export async function openBareClient(channel) {
  const { socket, closed } = await openSocket(channel);
  const link = new Link(socket, channel.secret);
  const messages = link.messages();
  const ask = async (control, data) => {
    link.send(control, data);
    return (await messages.next().catch(() => ({}))).value;
  };
  return { socket, closed, link, ask };
}

/** A new database behind the channel `cacheserve` of a sandbox, served from this process. */
export async function serveDatabase(box, port = 0) {
  const store = Store.open(box.path('served.vdb2'), { create: 'defaults' });
  const host = { now: Date.now, log() {} };
  const table = new ControlTable({ store, host, runtime: () => Promise.reject(new Refusal('no runtime')) });
  const channel = { name: 'cacheserve', address: '127.0.0.1', port, secret: 'sesame', encryptOnly: true };
  const server = await ChannelServer.listen(channel, table, host);
  box.write('channel.conf', `cacheserve ${server.port} sesame\n`);
  const close = async () => {
    await server.close();
    await table.close();
    store.close();
  };
  return { table, port: server.port, literal: `127.0.0.1#${server.port}#sesame`, close };
}
