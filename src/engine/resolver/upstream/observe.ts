import { lowerName } from '../../dns/name.js';
import type { Delegation } from '../cache/delegation.js';
import { nameOfServer } from '../cache/delegation.js';
import type { Task } from '../common/task.js';
import type { UpstreamContext } from './context.js';
import type { Call } from './transport.js';

/** Tells the observer, if one is listening, how an exchange ended. */
export function observeExchange(
  task: Task<UpstreamContext>,
  delegation: Delegation,
  call: Call,
  response: Uint8Array | undefined,
): void {
  const { observer, network } = task.context.environment;
  if (!observer.enabled) return;
  const { server } = call;
  const { source, servers, zone } = delegation;
  observer.observe({
    resolver: task.context.name,
    name: lowerName(call.query.name),
    type: call.query.type,
    clientName: task.clientName,
    zone,
    serverName: source === 'forward' ? undefined : nameOfServer(servers, server.key),
    serverAddress: server.address,
    serverPort: server.port,
    overStream: call.overStream,
    requestSize: call.size,
    response,
    milliseconds: network.elapsed() - call.sentAt,
  });
}
