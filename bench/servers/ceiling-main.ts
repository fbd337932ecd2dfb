// Answers each query with the record that the benchmark's zones would give, without a look at any cache or policy.
import { UdpListeners } from '../../src/daemon/listeners/udp.js';
import { parseAddress } from '../../src/engine/dns/address.js';
import type { QueryHandler } from '../../src/engine/query/transport.js';

const RECORD = Uint8Array.of(0xc0, 12, 0, 1, 0, 1, 0, 1, 0x51, 0x80, 0, 4, 198, 19);
/** The label `bench`, the root, the type and the class follow the site's number. */
const AFTER_SITE = 11;
const [ZERO, NINE] = [0x30, 0x39];

const handler: QueryHandler = {
  handle(input, start, end, _peer, _responder, _now, output, outputStart) {
    let at = outputStart;
    for (let from = start; from < end; from++) output[at++] = input[from];
    for (let from = 0; from < RECORD.length; from++) output[at++] = RECORD[from];
    let site = 0;
    for (let digit = end - AFTER_SITE - 1, weight = 1; input[digit] >= ZERO && input[digit] <= NINE; weight *= 10) {
      site += (input[digit--] - ZERO) * weight;
    }
    output[at++] = site >> 8;
    output[at++] = site;
    output[outputStart + 2] = 0x81;
    output[outputStart + 3] = 0x80;
    output[outputStart + 7] = 1;
    return at - outputStart;
  },
};

const host = '127.0.0.1';
const port = Number(process.argv[2]);
await new UdpListeners(handler).listen([
  { protocol: 'dns', host, address: parseAddress(host), scope: 0, port, instances: 1 },
]);
