import {
  hasWsProtocol,
  type NatsConnection,
  NatsConnectionImpl,
  type NodeConnectionOptions,
  setTransportFactory,
} from '@nats-io/transport-node';
import { NodeTransport, nodeResolveHost } from '@nats-io/transport-node/lib/node_transport.js';

/**
 * The library's transport leaves the socket open when it gives up on a server that accepts it and then says nothing.
 */
class TidyTransport extends NodeTransport {
  override close(error?: Error): Promise<void> {
    if (!this.connected) {
      this.done = true;
      this.socket?.destroy();
    }
    return super.close(error);
  }
}

export async function connectToNats(options: NodeConnectionOptions): Promise<NatsConnection> {
  if (hasWsProtocol(options)) throw new Error('WebSocket servers are not supported');
  setTransportFactory({ factory: () => new TidyTransport(), dnsResolveFn: nodeResolveHost });
  return NatsConnectionImpl.connect(options);
}
