// Files that are read whole, and the sizes within DNS data.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { decodeMessage } from '#dist/engine/dns/message.js';
import { parseRdata } from '#dist/engine/dns/rdata.js';
import { basicConfiguration, Daemon } from '#test/daemon.js';
import { limit } from '#test/limits.js';
import { inflatingTo, MIB } from '../support/pieces.js';
import { assertFailed, Site } from '../support/tools.js';

const COMMENT = `#${'x'.repeat(1022)}\n`;
const TOO_LARGE = /cannot read file: .*: it is larger than 256 MiB/;

/** Text of exactly `size` bytes, which ends with `tail`. */
function padded(size, tail, unit = COMMENT) {
  const bytes = Buffer.alloc(size, unit);
  bytes.write(`\n${tail}`, size - tail.length - 1);
  return bytes;
}

/** The same gzipped, for a size of 256 MiB and `more` bytes. */
function gzipped(more, tail, unit = COMMENT) {
  return Buffer.concat([...inflatingTo(255, '', unit), gzipSync(padded(MIB + more, tail, unit))]);
}

limit(
  'whole-file',
  async (context) => {
    const daemon = await Daemon.start(basicConfiguration);
    context.after(() => daemon.stop());
    const { box } = daemon;
    const definition = box.read('channel.conf').replace('cacheserve', 'last');
    const tell = (content) => {
      writeFileSync(box.path('large.conf'), content, { mode: 0o600 });
      return box.run(['tell', 'last', 'version'], { env: { NOM_CHANNEL_CONF: box.path('large.conf') } });
    };
    assert.equal((await tell(padded(256 * MIB, definition))).status, 0);
    assertFailed(await tell(padded(256 * MIB + 1, definition)), TOO_LARGE);
    // More lines than an array can hold.
    assert.equal((await tell(gzipped(0, definition, '\n'))).status, 0);
    assertFailed(await tell(gzipped(1, definition)), TOO_LARGE);
  },
  { part: 'channel.conf', megabytes: 1200 },
);

limit(
  'whole-file',
  async (context) => {
    const { box } = await Site.create(context);
    // Each of these files has a fault, so that no agent starts.
    const start = (content) => box.run(['snmpagent', '-f', '-c', box.write('agent.conf', content)]);
    assertFailed(await start(gzipped(1, 'last\n')), TOO_LARGE);
    const { stderr } = await start(gzipped(0, 'last\n', 'x\n'));
    assert.equal(stderr.match(/unknown directive 'x'/g).length, 50);
  },
  { part: 'the SNMP settings', megabytes: 1200 },
);

limit(
  'whole-file',
  async (context) => {
    const site = await Site.create(context);
    const saving = (more) => {
      const saved = site.box.write('saved', gzipped(more, '{ object policy name block action drop }\n'));
      return { env: { EDITOR: `cp ${saved}` } };
    };
    const edit = ['editconf', '-t', 'policy', '--name', 'block'];
    const { stderr } = await site.refuses(edit, '', TOO_LARGE, saving(1));
    assert.match(stderr, /Your text is kept in/);
    await site.accepts(edit, '', saving(0));
    assert.equal((await site.tell('policy.get name=block')).action, 'drop');
  },
  // Inflating, decoding and taking our comments out each leave copies for the garbage collector.
  { part: 'an edited text', megabytes: 2000 },
);

limit('rdata-length', () => {
  const [TXT, PRIVATE_TYPE] = [16, 65_280];
  const strings = (octets) => `${'x'.repeat(255)} `.repeat(255) + 'y'.repeat(octets - 255 * 256 - 1);
  const generic = (octets) => `\\# ${octets} ${'00'.repeat(octets)}`;
  assert.equal(parseRdata(TXT, strings(65_535)).length, 65_535);
  assert.throws(() => parseRdata(TXT, strings(65_536)), /longer than 65535 octets/);
  assert.equal(parseRdata(PRIVATE_TYPE, generic(65_535)).length, 65_535);
  assert.throws(() => parseRdata(PRIVATE_TYPE, generic(65_536)), /65535/);
});

const shorts = (...values) => Buffer.from(values.flatMap((value) => [value >> 8, value & 0xff]));
const pointerTo = (offset) => shorts(0xc000 | offset);
const record = (owner, data) => Buffer.concat([owner, shorts(65_280, 1, 0, 60, data.length), data]);
const response = (name, records) =>
  Buffer.concat([shorts(1, 0x8000, 1, records.length, 0, 0), name, shorts(1, 1), ...records]);

limit('response-expansion', () => {
  const longName = Buffer.from(`${'\x01a'.repeat(127)}\0`);
  // Written out, a record without data has 265 bytes.
  const expandingTo = (bytes) => {
    const empty = Array(400).fill(record(pointerTo(12), Buffer.alloc(0)));
    return response(longName, [...empty, record(pointerTo(12), Buffer.alloc(bytes - 401 * 265))]);
  };
  assert.equal(decodeMessage(expandingTo(120 * 1024)).answer.length, 401);
  assert.equal(decodeMessage(expandingTo(120 * 1024 + 1)), undefined);

  // The data of the first record is a chain of pointers back to the question, and the second's name starts at its end.
  const chainOf = (pointers) => {
    const start = 12 + 3 + 4 + 12;
    const links = Array.from({ length: pointers }, (_, index) => pointerTo(index === 0 ? 12 : start + 2 * (index - 1)));
    const owner = links.pop();
    return response(Buffer.from('\x01a\0'), [record(pointerTo(12), Buffer.concat(links)), record(owner, Buffer.of(1))]);
  };
  assert.equal(decodeMessage(chainOf(127)).answer[1].name, '\x01a\0');
  assert.equal(decodeMessage(chainOf(128)), undefined);
});
