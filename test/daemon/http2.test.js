import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:http2';
import { Duplex } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { HpackDecoder } from '#dist/daemon/listeners/doh/hpack.js';
import { echoQuery, frame, framesIn, openHttp2, PREFACE, plainBlock, uint32 } from '#test/http2-wire.js';

const POST = { ':method': 'POST', ':path': '/dns-query', 'content-type': 'application/dns-message' };
const [DATA, HEADERS, RESET, SETTINGS, PING, GOAWAY, WINDOW, CONTINUATION] = [0, 1, 3, 4, 6, 7, 8, 9];

/** Node's own client, joined to our server. `sent` gets all that the client sends. */
function nodeClient(context, options) {
  const sent = [];
  const stream = new Duplex({
    read() {},
    write(chunk, _encoding, done) {
      sent.push(Buffer.from(chunk));
      server.receive(chunk);
      done();
    },
  });
  const server = openHttp2((bytes) => setImmediate(() => stream.push(bytes)));
  const session = connect('http://resolver.test', { createConnection: () => stream, ...options });
  context.after(() => session.destroy());
  return { session, server, sent };
}

test('bodies of any size pass through windows of any size, with padding and without a header table', async (context) => {
  for (const settings of [{}, { initialWindowSize: 1000, headerTableSize: 0 }]) {
    const { session } = nodeClient(context, { settings, paddingStrategy: 2 });
    const sizes = [12, 256, 257, 16_384, 16_385, ...Array(20).fill(65_535), 40];
    const ask = async (size) => {
      const request = session.request(POST).end(echoQuery(size));
      const [[headers], body] = await Promise.all([once(request, 'response'), buffer(request)]);
      assert.deepEqual([headers[':status'], Number(headers['content-length'])], [200, size]);
      assert.ok(body.equals(echoQuery(size)) && Math.abs(Date.parse(headers.date) - Date.now()) < 60_000);
    };
    await Promise.all(sizes.map(ask));
  }
});

test("header blocks from Node's encoder decode to the same fields, for every byte and as the table turns over", async (context) => {
  const { session, sent } = nodeClient(context);
  // The run of short codes makes the encoder choose the Huffman code.
  const values = Array.from({ length: 224 }, (_, index) => `e${String.fromCharCode(32 + index)}${'e'.repeat(20)}`);
  const names = ['accept', 'user-agent', 'www-authenticate', 'x-own'];
  const wanted = [...values, ...values.slice(-30)].map((value, index) => [names[index % 4], value]);
  await Promise.all(wanted.map(([name, value]) => buffer(session.request({ ':path': '/', [name]: value }))));
  const decoder = new HpackDecoder();
  const found = [];
  const onField = (name, value) => name.startsWith(':') || found.push([name, value]);
  for (const { type, payload } of framesIn(Buffer.concat(sent).subarray(PREFACE.length)))
    if (type === HEADERS) assert.ok(decoder.decode(payload, 0, payload.length, { onField }));
  assert.deepEqual(found, wanted);
});

test('a request that is on its way when the client is asked to leave is still answered', async (context) => {
  const { session, server } = nodeClient(context);
  await once(session, 'remoteSettings');
  server.wire.reader.askToLeave();
  const body = buffer(session.request(POST).end(echoQuery(30)));
  await once(session, 'goaway');
  assert.deepEqual(await body, echoQuery(30));
});

test('a faulty frame ends its stream or its connection, with the code for the fault', () => {
  const fields = [[':scheme', 'https'], ...Object.entries(POST)];
  const head = (list, flags = 4, id = 1) => frame(HEADERS, flags, id, plainBlock(list));
  const body = frame(DATA, 1, 1, echoQuery(12));
  const cases = {
    'no fault': [[head(fields), body], undefined],
    'a block in two frames, and trailers': [
      [head(fields, 0), frame(CONTINUATION, 4, 1), frame(DATA, 0, 1, echoQuery(12)), head([['x', 'y']], 5)],
      undefined,
    ],
    'no path': [
      [head(fields.toSpliced(2, 1)), body],
      [RESET, 1],
    ],
    'two paths': [
      [head([[':path', '/'], ...fields]), body],
      [RESET, 1],
    ],
    'a pseudo-field at the end': [
      [head([...fields, [':authority', 'x']]), body],
      [RESET, 1],
    ],
    'a name in capitals': [
      [head([...fields, ['Accept', 'x']]), body],
      [RESET, 1],
    ],
    'a wrong length': [
      [head([...fields, ['content-length', '13']]), body],
      [RESET, 1],
    ],
    'too many streams': [Array.from({ length: 101 }, (_, index) => head(fields, 4, 2 * index + 1)), [RESET, 7]],
    'an even id': [[head(fields, 4, 2)], [GOAWAY, 1]],
    'data before headers': [[body], [GOAWAY, 1]],
    'too much padding': [
      [head(fields), frame(DATA, 9, 1, [5, 0])],
      [GOAWAY, 1],
    ],
    'a frame inside a block': [
      [head(fields, 0), frame(PING, 0, 0, Buffer.alloc(8))],
      [GOAWAY, 1],
    ],
    'a window beyond 31 bits': [[frame(WINDOW, 0, 0, uint32(2 ** 31 - 1))], [GOAWAY, 3]],
    'a large frame': [[frame(DATA, 0, 1, Buffer.alloc(16_385))], [GOAWAY, 6]],
    'an index beyond the table': [[frame(HEADERS, 5, 1, [0x80 + 62])], [GOAWAY, 9]],
    'Huffman padding of zeros': [[frame(HEADERS, 5, 1, [1, 0x81, 0])], [GOAWAY, 9]],
  };
  for (const [name, [frames, fault]] of Object.entries(cases)) {
    const output = [];
    const { receive, wire } = openHttp2((bytes) => output.push(bytes));
    receive(Buffer.concat([PREFACE, frame(SETTINGS, 0, 0), ...frames]));
    const { type, payload } = framesIn(Buffer.concat(output)).at(-1);
    assert.deepEqual(type === DATA ? undefined : [type, payload.at(-1)], fault, name);
    assert.equal(wire.isOpen, type !== GOAWAY, name);
    wire.end();
  }
});
