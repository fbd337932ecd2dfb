import { request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { basicConfiguration, Daemon, freePort } from './daemon.js';

/** A daemon with an HTTP listener on `port`, and in `tokens` a token for each of `roles`, named after it. */
export async function startHttpSite(roles, { more = '', resolver, box } = {}) {
  const port = await freePort();
  const listener = `{ object => http-listener name => desk listen => 127.0.0.1#${port} }`;
  const daemon = await Daemon.start((dns) => `${basicConfiguration(dns, { resolver })} ${listener} ${more}`, { box });
  const tokens = {};
  for (const role of roles) tokens[role] = (await daemon.tell('http-token.generate', { name: role, role })).token;

  /** With a `body` it is a POST, and with `ca` it uses TLS. `who` is a role or a token. */
  const send = (who, path, body, options = {}) =>
    new Promise((resolve, reject) => {
      const headers = who === undefined ? {} : { authorization: `Bearer ${tokens[who] ?? who}` };
      const method = body === undefined ? 'GET' : 'POST';
      const settings = { host: '127.0.0.1', port, path, method, headers, agent: false, ...options };
      const outgoing = (options.ca ? httpsRequest : httpRequest)(settings, async (response) => {
        const text = Buffer.concat(await response.toArray()).toString();
        const isJson = response.headers['content-type']?.includes('json');
        resolve({ status: response.statusCode, headers: response.headers, body: isJson ? JSON.parse(text) : text });
      });
      outgoing.on('error', reject).end(typeof body === 'object' ? JSON.stringify(body) : body);
    });
  return { daemon, port, tokens, send };
}
