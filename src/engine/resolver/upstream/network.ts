import type { Address } from '../../dns/address.js';
import type { UdpReceiver, UdpSocket } from '../../net/socket-group.js';
import type { StreamTarget } from '../../net/streams/connection.js';
import { ConnectionPool } from '../../net/streams/pool.js';
import { openUdpSocket } from '../../net/udp.js';

export type Cancel = () => void;

export interface StreamRequest extends StreamTarget {
  readonly query: Uint8Array;
}

/** All that recursion needs from the outside, apart from the date. Tests pass one that runs on simulated time. */
export interface UpstreamNetwork {
  /** Milliseconds on a clock that never jumps. */
  elapsed(): number;
  /** Does not keep the process alive. */
  after(milliseconds: number, run: () => void): Cancel;
  openUdp(address: Address, port: number, receiver: UdpReceiver): UdpSocket;
  /** One exchange over TCP, TLS or HTTPS. Unless cancelled, `done` is called once, later, with the response or an error. */
  askOverStream(request: StreamRequest, done: (response: Buffer | Error) => void): Cancel;
}

const connections = new ConnectionPool();

export const systemNetwork: UpstreamNetwork = {
  elapsed: () => performance.now(),
  after(milliseconds: number, run: () => void): Cancel {
    const timer = setTimeout(run, milliseconds).unref();
    return () => clearTimeout(timer);
  },
  openUdp: openUdpSocket,
  askOverStream: (request, done) => connections.ask(request, request.query, done),
};
