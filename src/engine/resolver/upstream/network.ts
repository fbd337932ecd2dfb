import { connect } from 'node:net';
import { type Address, type Endpoint, formatAddress } from '../../dns/address.js';
import { openUdpSocket, type UdpReceiver, type UdpSocket } from '../../net/udp.js';

export type Cancel = () => void;

export interface StreamRequest {
  readonly server: Endpoint;
  readonly source?: Address;
  readonly query: Uint8Array;
}

/** All that recursion needs from the outside, apart from the date. Tests pass one that runs on simulated time. */
export interface UpstreamNetwork {
  /** Milliseconds on a clock that never jumps. */
  elapsed(): number;
  /** Does not keep the process alive. */
  after(milliseconds: number, run: () => void): Cancel;
  openUdp(address: Address, port: number, receiver: UdpReceiver): UdpSocket;
  /** One exchange over TCP. Unless cancelled, `done` is called once, later, with the response or what went wrong. */
  askOverStream(request: StreamRequest, done: (response: Buffer | Error) => void): Cancel;
}

function askOverStream({ server, source, query }: StreamRequest, done: (response: Buffer | Error) => void): Cancel {
  const socket = connect({
    host: formatAddress(server.address),
    port: server.port,
    localAddress: source && formatAddress(source),
    noDelay: true,
  });
  let finished = false;
  const cancel = (): void => {
    finished = true;
    socket.destroy();
  };
  const finish = (result: Buffer | Error): void => {
    if (finished) return;
    cancel();
    done(result);
  };
  const chunks: Buffer[] = [];
  let received = 0;
  let wanted = Infinity;
  socket.on('data', (chunk) => {
    chunks.push(chunk);
    received += chunk.length;
    if (wanted === Infinity && received >= 2) wanted = 2 + Buffer.concat(chunks, 2).readUInt16BE(0);
    if (received >= wanted) finish(Buffer.concat(chunks, wanted).subarray(2));
  });
  socket.on('error', finish);
  socket.on('close', () => finish(new Error('the connection closed')));
  socket.write(Buffer.concat([Buffer.of(query.length >> 8, query.length & 0xff), query]));
  return cancel;
}

export const systemNetwork: UpstreamNetwork = {
  elapsed: () => performance.now(),
  after(milliseconds: number, run: () => void): Cancel {
    const timer = setTimeout(run, milliseconds).unref();
    return () => clearTimeout(timer);
  },
  openUdp: openUdpSocket,
  askOverStream,
};
