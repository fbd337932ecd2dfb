import assert from 'node:assert/strict';
import { test } from 'node:test';
import { HpackDecoder } from '#dist/daemon/listeners/doh/hpack.js';
import { echoQuery, frame, framesIn, openHttp2, PREFACE, plainBlock, uint32 } from '#test/http2-wire.js';
import { CASES, campaign } from './support/campaign.js';
import { chopped, mutateBytes } from './support/mutate.js';

const [DATA, HEADERS, RESET, SETTINGS, PING, GOAWAY, WINDOW, CONTINUATION] = [0, 1, 3, 4, 6, 7, 8, 9];
/** Indexed fields, a field in Huffman code that enters the table, and a use of that entry. */
const POST = Buffer.concat([
  Buffer.from('8387418cf1e3c2e5f23a6ba0ab90f4ff', 'hex'),
  plainBlock([
    [':path', '/dns-query'],
    ['content-type', 'application/dns-message'],
  ]),
  Buffer.from('5886a8eb10649cbfbe', 'hex'),
]);

function someRequest(random, id) {
  const query = echoQuery(
    random.oneIn(20) ? 12 + random.below(16_000) : 12 + random.below(60),
    random.pick([0, 0, 255]),
  );
  if (random.oneIn(4)) {
    const path = `/dns-query?dns=${query.subarray(0, 60).toString('base64url')}`;
    return [frame(HEADERS, 5, id, Buffer.concat([Buffer.of(0x82, 0x87), plainBlock([[':path', path]])]))];
  }
  const block = random.oneIn(10) ? mutateBytes(random, POST) : POST;
  const pieces = (bytes) => (random.oneIn(3) ? chopped(random, bytes) : [bytes]);
  return [
    ...pieces(block).map((piece, at, all) =>
      frame(at ? CONTINUATION : HEADERS, at === all.length - 1 ? 4 : 0, id, piece),
    ),
    ...pieces(query).map((piece, at, all) => frame(DATA, at === all.length - 1 ? 1 : 0, id, piece)),
  ];
}

function someControl(random, lastId) {
  const id = random.pick([0, lastId, Math.max(1, lastId - 2)]);
  return random.pick([
    () => frame(SETTINGS, 0, 0, [0, 4, ...uint32(random.pick([0, 1, 20, 65_535, 2 ** 31 - 1]))]),
    () => frame(WINDOW, 0, id, uint32(random.pick([1, 30, 70_000]))),
    () => frame(RESET, 0, lastId, uint32(8)),
    () => frame(PING, 0, 0, random.bytes(8)),
    () => frame(random.below(12), random.below(256), id, random.bytes(random.below(10))),
  ])();
}

/** Returns the outcome, and throws if the server's frames break a rule. */
function judge(frames) {
  const [lengths, ended] = [new Map(), new Set()];
  const decoder = new HpackDecoder();
  let answers = 0;
  for (const [index, { type, flags, id, payload }] of frames.entries()) {
    assert.ok(payload.length <= 16_384);
    if (type === GOAWAY) assert.equal(index, frames.length - 1);
    if (type === RESET) ended.add(id);
    if (type > HEADERS) continue;
    assert.ok(!ended.has(id) && id % 2 === 1 && lengths.has(id) === (type === DATA));
    if (type === HEADERS) {
      lengths.set(id, Number.NaN);
      const onField = (name, value) => name === 'content-length' && lengths.set(id, Number(value));
      assert.ok(decoder.decode(payload, 0, payload.length, { onField }));
    } else lengths.set(id, lengths.get(id) - payload.length);
    if (!(flags & 1)) continue;
    ended.add(id);
    assert.ok(!lengths.get(id));
    if (lengths.get(id) === 0) answers++;
  }
  return frames.at(-1).type === GOAWAY ? 'ended' : answers > 0 ? 'answered' : 'unanswered';
}

test('HTTP/2 connections', (context) =>
  campaign(context, { cases: CASES / 10, shares: { answered: 0.2, ended: 0.2 } }, async (random, round) => {
    let id = -1;
    const next = () => {
      if (id > 0 && random.oneIn(3)) return someControl(random, id);
      id += 2;
      return someRequest(random, id);
    };
    const whole = Buffer.concat([PREFACE, frame(SETTINGS, 0, 0), ...random.several(12, next).flat()]);
    round.input = random.oneIn(2) ? mutateBytes(random, whole, random.oneIn(20) ? 0 : PREFACE.length) : whole;
    const output = [];
    const { receive, late, wire, client } = openHttp2((bytes) => output.push(bytes));
    for (const piece of [...chopped(random, round.input), Buffer.alloc(0)]) {
      receive(piece);
      while (late.length > 0 && (piece.length === 0 || random.oneIn(2))) await late.shift()();
    }
    wire.end();
    assert.equal(client.exchange.bodies.total, 0);
    return judge(framesIn(Buffer.concat(output)));
  }));
