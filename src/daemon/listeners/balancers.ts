import type { Host } from '../../engine/base/host.js';
import { copyBytes } from '../../engine/base/octets.js';
import { type AclElement, aclAllows, formatAddress } from '../../engine/dns/address.js';
import { NO_PROXY_HEADER, type ProxiedEnds, readProxyHeader } from '../../engine/net/proxy-header.js';
import {
  NO_RESPONSE,
  PENDING,
  type Peer,
  Protocol,
  type QueryHandler,
  type Responder,
} from '../../engine/query/transport.js';

const WARNING_INTERVAL_MILLISECONDS = 60_000;

class CopiedEnds implements Peer, ProxiedEnds {
  readonly protocol = Protocol.udp;
  readonly clientAddress = new Uint8Array(16);
  readonly localAddress = new Uint8Array(16);
  clientPort = 0;
  clientScope = 0;
  localPort = 0;

  copy(peer: Peer): void {
    copyBytes(peer.clientAddress, 0, 16, this.clientAddress, 0);
    copyBytes(peer.localAddress, 0, 16, this.localAddress, 0);
    this.clientPort = peer.clientPort;
    this.clientScope = peer.clientScope;
    this.localPort = peer.localPort;
  }
}

/** Sends a late response to the balancer, and not to the client that the query engine knows. */
class BalancerReturn extends CopiedEnds implements Responder {
  responder: Responder | undefined = undefined;

  respond(_client: Peer, response: Uint8Array | undefined): void {
    this.responder?.respond(this, response);
  }
}

/** The load balancers of `proxy-protocol-from`, for one thread. They must send a header, and nobody else may. */
export class Balancers {
  /** For the UDP listeners. Without balancers, its functions are the engine's own. */
  readonly datagrams: QueryHandler;
  invalidHeaders = 0;
  private sources: readonly AclElement[] = [];
  private readonly client = new CopiedEnds();
  /** The next request that has to wait takes this one, so a cache hit allocates nothing. */
  private spare = new BalancerReturn();
  private lastWarning = 0;

  constructor(
    private readonly engine: QueryHandler,
    private readonly host: Host,
  ) {
    this.datagrams = { handle: engine.handle, expect: engine.expect?.bind(engine) };
  }

  configure(sources: readonly AclElement[]): void {
    this.sources = sources;
    this.datagrams.handle = sources.length === 0 ? this.engine.handle : this.handleDatagram;
  }

  includes(peer: Peer): boolean {
    return aclAllows(this.sources, peer.clientAddress);
  }

  private readonly handleDatagram: QueryHandler['handle'] = (input, start, end, peer, responder, now, output, at) => {
    const { engine, client, spare } = this;
    if (!this.includes(peer)) return engine.handle(input, start, end, peer, responder, now, output, at);
    client.copy(peer);
    client.clientScope = 0;
    const requestStart = readProxyHeader(input, start, end, client);
    if (requestStart === NO_PROXY_HEADER) {
      this.noteInvalid(peer);
      return NO_RESPONSE;
    }
    spare.copy(peer);
    spare.responder = responder;
    const length = engine.handle(input, requestStart, end, client, spare, now, output, at);
    if (length === PENDING) this.spare = new BalancerReturn();
    return length;
  };

  noteInvalid({ clientAddress }: Peer): void {
    this.invalidHeaders++;
    if (this.host.now() - this.lastWarning < WARNING_INTERVAL_MILLISECONDS) return;
    this.lastWarning = this.host.now();
    const cause = 'it is in proxy-protocol-from, but sent no valid PROXY version 2 header';
    this.host.log('warning', `dropping a request from ${formatAddress(clientAddress)}: ${cause}`);
  }
}
