import { connect, isIP } from 'node:net';
import type { SecureContext } from 'node:tls';
import { readSmallFileSync } from '../../base/system/small-file.js';
import { formatAddress } from '../../dns/address.js';
import { type ConnectionOwner, type StreamTarget, UpstreamConnection } from './connection.js';
import { DnsFraming } from './dns-framing.js';
import { DohFraming } from './doh-framing.js';

/** A changed file of authorities is noticed this soon. */
const CONTEXT_MILLISECONDS = 10_000;

const contexts = new Map<string | undefined, SecureContext>();

/** The authorities of a PEM file, or the public ones. Throws if the file cannot be used. */
export function trustedAuthorities(caFile: string | undefined): SecureContext {
  let context = contexts.get(caFile);
  if (context !== undefined) return context;
  const ca = caFile === undefined ? undefined : readSmallFileSync(caFile);
  if (ca?.includes('CERTIFICATE-----') === false) throw new Error(`${caFile} holds no PEM certificate`);
  context = process.getBuiltinModule('node:tls').createSecureContext({ ca, minVersion: 'TLSv1.2' });
  contexts.set(caFile, context);
  setTimeout(() => contexts.delete(caFile), CONTEXT_MILLISECONDS).unref();
  return context;
}

export function openConnection(key: string, target: StreamTarget, owner: ConnectionOwner): UpstreamConnection {
  const { server, source, encryption } = target;
  const ends = {
    host: formatAddress(server.address),
    port: server.port,
    localAddress: source && formatAddress(source),
  };
  if (encryption === undefined) {
    const socket = connect({ ...ends, noDelay: true });
    const connection = new UpstreamConnection(key, target, socket, owner);
    socket.once('connect', () => connection.start(new DnsFraming(socket, connection)));
    return connection;
  }
  const tls = process.getBuiltinModule('node:tls');
  const { protocol, name, caFile } = encryption;
  const socket = tls.connect({
    ...ends,
    secureContext: trustedAuthorities(caFile),
    servername: isIP(name) ? undefined : name,
    ALPNProtocols: [protocol === 'doh' ? 'h2' : 'dot'],
    // Stated here, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn the check off.
    rejectUnauthorized: true,
    checkServerIdentity: (_host, certificate) => tls.checkServerIdentity(name, certificate),
  });
  const connection = new UpstreamConnection(key, target, socket.setNoDelay(), owner);
  socket.once('secureConnect', () => {
    if (protocol === 'dot') connection.start(new DnsFraming(socket, connection));
    else if (socket.alpnProtocol === 'h2') connection.start(new DohFraming(socket, connection, encryption));
    else connection.close(new Error('the server does not offer HTTP/2'));
  });
  return connection;
}
