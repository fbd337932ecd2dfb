import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeMessage } from '#dist/engine/dns/message.js';
import { decodeTextStream } from '#dist/engine/text/file.js';
import { ByteSource } from '#dist/engine/tools/capture/byte-source.js';
import { capturedQueries } from '#dist/engine/tools/capture/captured-queries.js';
import { isCapture, readFrames } from '#dist/engine/tools/capture/frames.js';
import { listedQueries } from '#dist/engine/tools/capture/listed-queries.js';
import { exchange, ipPacket, LINKS, pcap, pcapng } from '#test/capture.js';
import { framed, question } from '#test/dns.js';
import { peerOf } from '#test/query-rig.js';
import { CASES, campaign, refused } from './support/campaign.js';
import { chopped, mutateBytes, mutateText, saved } from './support/mutate.js';

const answers = [{ name: 'a.test', type: 'CNAME', data: 'b.test' }];
const pipelined = Buffer.concat([1, 2].map((id) => framed(question('a.test', 'A', { id }))));
const PACKETS = [
  exchange('192.0.2.1', 'a.test', { answers }),
  exchange('2001:db8::1', 'a.test', { rcode: 3 }),
  [ipPacket(['192.0.2.1', 4000], ['192.0.2.53', 53], pipelined, { tcp: true })],
];
const FILES = Object.values(LINKS).flatMap((link) =>
  PACKETS.flatMap((packets) =>
    [true, false].flatMap((littleEndian) => [pcap, pcapng].map((write) => write(packets, { link, littleEndian }))),
  ),
);
const PEER = peerOf();

async function outcomeOf(batches) {
  let count = 0;
  try {
    for await (const batch of batches) {
      for (const { name, type, request, peer, time = 0 } of batch) {
        const { question: asked } = decodeMessage(request);
        assert.ok(asked.name === name && asked.type === type, 'the request asks something else');
        assert.ok(peer.clientAddress.length === 16 && peer.localAddress.length === 16, 'an address is cut short');
        assert.ok(peer.clientPort <= 0xffff && peer.localPort <= 0xffff, 'no port');
        assert.ok(!Number.isNaN(new Date(time).getTime()), 'the time is no date');
        count++;
      }
    }
  } catch (error) {
    return refused(error);
  }
  return count > 0 ? 'queries' : 'no queries';
}

test('pcap and pcapng files', (context) =>
  campaign(context, { shares: { queries: 0.3, refused: 0.05 } }, async (random, round) => {
    round.input = mutateBytes(random, random.pick(FILES), random.pick([0, 4, 40]));
    const pieces = (random.oneIn(8) ? chopped(random, round.input) : [round.input]).values();
    const source = new ByteSource({ [Symbol.asyncIterator]: () => pieces });
    await source.fill(12);
    if (!isCapture(source.peek(12))) return 'not a capture';
    return outcomeOf(capturedQueries(readFrames(source, 'in'), 'in', () => {}));
  }));

test('query files', (context) =>
  campaign(context, { cases: CASES / 10, shares: { queries: 0.2, refused: 0.2 } }, (random, round) => {
    round.input = mutateText(random, 'a.test\nB.test. MX ; a note\n\nc\\046d.test TYPE65 2001:db8::1\n');
    return outcomeOf(listedQueries(decodeTextStream([saved(random, round.input)], 'in'), 'in', PEER));
  }));
