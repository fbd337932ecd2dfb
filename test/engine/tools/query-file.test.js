import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { Refusal } from '#dist/engine/base/errors.js';
import { formatAddress, parseAddress } from '#dist/engine/dns/address.js';
import { formatName } from '#dist/engine/dns/name.js';
import { ByteSource } from '#dist/engine/tools/capture/byte-source.js';
import { capturedQueries } from '#dist/engine/tools/capture/captured-queries.js';
import { isCapture, readFrames } from '#dist/engine/tools/capture/frames.js';
import { readQueryFile } from '#dist/engine/tools/capture/query-file.js';
import { exchange, ipPacket, LINKS, pcap, pcapng, START_SECONDS } from '#test/capture.js';
import { scratchFolder } from '#test/control.js';
import { framed, question } from '#test/dns.js';

const file = join(scratchFolder({ after }), 'queries');

async function read(content) {
  writeFileSync(file, content);
  const [queries, skipped] = [[], []];
  const peer = { clientAddress: parseAddress('127.0.0.1') };
  for await (const batch of readQueryFile(file, peer, (reason) => skipped.push(reason))) queries.push(...batch);
  const lines = queries.map(
    ({ name, type, peer }) => `${formatName(name)} ${type} ${formatAddress(peer.clientAddress)}`,
  );
  return { queries, lines, skipped };
}

const PACKETS = [
  ...exchange('10.0.0.1', 'One.test', { rcode: 3 }),
  ...exchange('2001:db8::1', 'two.test', { type: 'AAAA' }),
];

test('every format, byte order and link type gives the same queries, clients and times', async () => {
  const writers = [
    pcap,
    pcapng,
    (...args) => gzipSync(pcapng(...args)),
    (packets, options) => pcap(packets, { ...options, nano: true }),
  ];
  for (const [name, link] of Object.entries(LINKS)) {
    for (const [index, write] of [...writers, ...writers].entries()) {
      const { lines, queries } = await read(write(PACKETS, { link, littleEndian: index < writers.length }));
      assert.deepEqual(lines, ['one.test 1 10.0.0.1', 'two.test 28 2001:db8::1'], name);
      assert.deepEqual([queries[0].response.rcode, queries[1].response], [3, undefined]);
      assert.equal(Math.round(queries[1].time), START_SECONDS * 1000 + 2);
    }
  }
});

test('TCP queries are found when pipelined, and when their length came apart', async () => {
  const segment = (payload) => ipPacket(['10.0.0.1', 40_000], ['192.0.2.53', 5300], payload, { tcp: true });
  const [a, b, c] = ['a.test', 'b.test', 'c.test'].map((name) => question(name, 'A', { id: 0x1234 }));
  const payloads = [Buffer.alloc(0), Buffer.concat([framed(a), framed(b)]), framed(c).subarray(0, 2), c];
  assert.deepEqual((await read(pcap(payloads.map(segment)))).lines, [
    'a.test 1 10.0.0.1',
    'b.test 1 10.0.0.1',
    'c.test 1 10.0.0.1',
  ]);
});

test("a resolver's own queries, other traffic and a cut last packet are skipped and counted", async () => {
  const noise = ipPacket(['10.0.0.1', 123], ['10.0.0.2', 123], Buffer.alloc(48));
  const whole = pcap([...exchange('192.0.2.53', 'up.test', { flags: 0 }), noise, ...PACKETS]);
  const { lines, skipped } = await read(whole.subarray(0, -5));
  assert.deepEqual(lines, ['one.test 1 10.0.0.1']);
  assert.deepEqual(skipped, ['recursion not desired', 'not a DNS query', 'cut off by the end of the file']);
});

test('a capture that cannot be read says why', async () => {
  await assert.rejects(read(pcap(PACKETS, { link: [127, () => []] })), /link type 127/);
  await assert.rejects(read(pcap(PACKETS).fill(0xff, 32, 36)), /at byte 24: a packet claims/);
  await assert.rejects(read(gzipSync(pcap(PACKETS)).subarray(0, -12)), /gzip data is truncated/);
});

test('a damaged capture is read or refused, and never crashes', async () => {
  const samples = Object.values(LINKS).flatMap((link) => [pcap(PACKETS, { link }), pcapng(PACKETS, { link })]);
  const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 6 });
  const property = fc.asyncProperty(fc.constantFrom(...samples), damage, fc.nat(), async (sample, edits, split) => {
    const bytes = Buffer.from(sample);
    for (const [at, value] of edits) bytes[at % bytes.length] = value;
    const pieces = [bytes.subarray(0, split % bytes.length), bytes.subarray(split % bytes.length)];
    const source = new ByteSource(
      (async function* () {
        yield* pieces;
      })(),
    );
    await source.fill(12);
    if (!isCapture(source.peek(12))) return;
    try {
      for await (const batch of capturedQueries(readFrames(source, 'f'), 'f', () => {}))
        assert.ok(batch.length <= PACKETS.length);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
    }
  });
  await fc.assert(property, { seed: 1, numRuns: Number(process.env.FUZZ_CASES ?? 2000) });
});

test('a dnsperf file reads the same however it was saved', async () => {
  const text = '; yesterday\n\nOne.test.  a\nbücher.test\tTYPE28 10.0.0.1 # a client\nthree.test';
  const expected = ['one.test 1 127.0.0.1', 'xn--bcher-kva.test 28 10.0.0.1', 'three.test 1 127.0.0.1'];
  const windows = `\ufeff${text.replaceAll('\n', '\r\n')}`;
  for (const content of [text, windows, Buffer.from(windows, 'utf16le'), Buffer.from(text, 'latin1'), gzipSync(text)]) {
    assert.deepEqual((await read(content)).lines, expected);
  }
});

test('each bad line of a dnsperf file is named', async () => {
  await assert.rejects(read('ok.test A\nok.test AAA\na..b A\nok.test,A\nok.test A nobody\n'), (error) => {
    assert.deepEqual(
      error.problems.map(({ place }) => place.line),
      [2, 3, 4, 5],
    );
    return true;
  });
});

test('a packet with an impossible time takes that of the one before', async () => {
  const [first, second] = ['a.test', 'b.test'].map((name) => exchange('10.0.0.1', name)[0]);
  const capture = pcapng([first, second]);
  capture.writeUInt32LE(0x00ff018b, pcapng([first]).length + 12);
  const times = (await read(capture)).queries.map(({ time }) => time);
  assert.deepEqual(times, [START_SECONDS * 1000, START_SECONDS * 1000]);
});

test('a query that waits for its response does not keep the padding of its frame', async () => {
  const padded = Buffer.concat([exchange('10.0.0.1', 'a.test')[0], Buffer.alloc(1 << 20)]);
  const [{ request, peer }] = (await read(pcap([padded]))).queries;
  for (const { buffer } of [request, peer.clientAddress, peer.localAddress]) assert.ok(buffer.byteLength <= 65536);
});
