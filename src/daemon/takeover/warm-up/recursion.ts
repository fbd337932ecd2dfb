import { MessageChannel } from 'node:worker_threads';
import type { Address } from '../../../engine/dns/address.js';
import { DNS_PORT, Flag, HEADER_SIZE, RecordType } from '../../../engine/dns/constants.js';
import { skipName, writeUint16 } from '../../../engine/dns/message-bytes.js';
import { ListRegistry } from '../../../engine/lists/registry.js';
import type { UdpReceiver, UdpSocket } from '../../../engine/net/socket-group.js';
import type { RuntimeUpdate } from '../../../engine/query/shared-state.js';
import { Recursor } from '../../../engine/resolver/recursor.js';
import type { Resolution } from '../../../engine/resolver/source.js';
import { systemNetwork, type UpstreamNetwork } from '../../../engine/resolver/upstream/network.js';
import { connectLookups, serveLookups } from '../../threads/lookups.js';
import { REHEARSAL, ROUND_SIZE, rehearsalName, rehearse, SILENT_HOST } from './rehearsal.js';

const ROUNDS = 120;
/** An A record and an NS record for the name in the question, and an OPT record. */
const RECORDS = Buffer.from(
  ['c00c 0001 0001 00000e10 0004 c0000202', 'c00c 0002 0001 00000e10 0005 026e73 c00c', '00 0029 04d0 00000000 0000']
    .join('')
    .replaceAll(' ', ''),
  'hex',
);

function responseTo(query: Uint8Array): Buffer {
  const response = Buffer.concat([query.subarray(0, skipName(query, HEADER_SIZE) + 4), RECORDS]);
  writeUint16(response, 2, Flag.QR | Flag.AA);
  for (const countAt of [6, 8, 10]) writeUint16(response, countAt, 1);
  return response;
}

function answeringSocket(receiver: UdpReceiver): UdpSocket {
  return {
    send(packet: Uint8Array, address: Address, port: number): boolean {
      const response = responseTo(packet);
      setImmediate(() => receiver.onMessage(response, address, port));
      return true;
    },
    close(): void {},
  };
}

const NETWORK_IN_MEMORY: UpstreamNetwork = {
  ...systemNetwork,
  openUdp: (_address, _port, receiver) => answeringSocket(receiver),
  askOverStream(_request, done) {
    const pending = setImmediate(done, new Error('a rehearsal has no connections'));
    return () => clearImmediate(pending);
  },
};

/** Resolves made-up names, and returns how many exchanges that took. */
export async function rehearseRecursion(update: RuntimeUpdate): Promise<number> {
  const recursor = new Recursor({
    host: SILENT_HOST,
    lists: new ListRegistry(),
    upstreamPort: DNS_PORT,
    observer: { enabled: false, observe: () => {} },
    keyState: { load: () => undefined, save: () => {} },
    isOwnAddress: () => false,
    network: NETWORK_IN_MEMORY,
  });
  recursor.apply(update);
  const { port1, port2 } = new MessageChannel();
  serveLookups(port1, (request, done) => recursor.lookup(request, done));
  const send = connectLookups(port2);
  const { resolver } = REHEARSAL;
  const lookUp = (number: number): Promise<Resolution> =>
    new Promise((done) =>
      send({ resolver, name: rehearsalName(number), type: RecordType.A, flags: 0, workSpent: 0, subnet: '' }, done),
    );
  await rehearse(ROUNDS, async (first) => {
    await Promise.all(Array.from({ length: ROUND_SIZE }, (_, index) => lookUp(first + index)));
  });
  const exchanges = recursor.counters().resolvers[resolver]['responses-received'];
  port1.close();
  recursor.close();
  return exchanges;
}
