// Inputs at a limit, just past it, and far past it. Those given as pieces may never end.

import { Refusal } from '#dist/engine/base/errors.js';
import { FrameSplitter } from '#dist/engine/channel/frame-splitter.js';
import { decodeTable, encodeTable, MAX_MESSAGE_BYTES } from '#dist/engine/channel/wire.js';
import { decodeMessage } from '#dist/engine/dns/message.js';
import { parseName } from '#dist/engine/dns/name.js';
import { parseRdata } from '#dist/engine/dns/rdata.js';
import { readLists } from '#dist/engine/lists/readers/read.js';
import { decodeText, decodeTextStream, readTextFile } from '#dist/engine/text/file.js';
import { parseDumpStream } from '#dist/engine/text/parse.js';
import { ByteSource } from '#dist/engine/tools/capture/byte-source.js';
import { capturedQueries } from '#dist/engine/tools/capture/captured-queries.js';
import { readFrames } from '#dist/engine/tools/capture/frames.js';
import { listedQueries } from '#dist/engine/tools/capture/listed-queries.js';
import { exchange, pcap, pcapng } from '#test/capture.js';
import { load } from '#test/configuration.js';
import { Console } from '#test/control.js';
import { peerOf } from '#test/query-rig.js';
import { encodeMessage } from '../../fuzz/support/dns.js';
import { inflatingTo, MIB, repeated } from './pieces.js';

async function drain(items) {
  for await (const _ of items);
}

const dump = (pieces) => drain(parseDumpStream(decodeTextStream(pieces, 'in'), 'in'));
const list = (pieces, format) => readLists([{ label: 'in', bytes: pieces }], { format, tolerance: 'none' });
const queries = (pieces) => drain(listedQueries(decodeTextStream(pieces, 'in'), 'in', peerOf()));
const configure = (...parts) => load(Console.open().target, [...repeated(...parts)].join(''));

async function capture(pieces) {
  const source = new ByteSource({ [Symbol.asyncIterator]: () => pieces[Symbol.iterator]() });
  await source.fill(12);
  await drain(capturedQueries(readFrames(source, 'in'), 'in', () => {}));
}

/** A query, and padding up to `size` after it. */
function paddedRecord(size) {
  const record = Buffer.alloc(16 + size);
  pcap(exchange('192.0.2.1', 'a.test')).copy(record, 0, 24);
  record.writeUInt32LE(size, 8);
  return record;
}

function nestedList(depth) {
  const bytes = Buffer.alloc(2 + 5 * depth, '\x01k');
  for (let level = 0; level < depth; level++) {
    bytes[2 + 5 * level] = 3;
    bytes.writeUInt32BE(5 * (depth - level - 1), 3 + 5 * level);
  }
  return bytes;
}

function frameOf(size) {
  const splitter = new FrameSplitter();
  const length = Buffer.alloc(4);
  length.writeUInt32BE(size);
  for (const piece of repeated(length, 'x', size)) {
    splitter.push(piece);
    splitter.take(MAX_MESSAGE_BYTES);
  }
}

/** Each record takes 14 bytes, and 520 once its names are written out. */
function expandingMessage(count) {
  const name = parseName(`${'a.'.repeat(126)}b`);
  const records = Array(count).fill({ name, type: 2, ttl: 1, data: Buffer.of(0xc0, 12) });
  const bytes = encodeMessage({ id: 1, flags: 0x8000, questions: [{ name, type: 2 }], sections: [records, [], []] });
  if (decodeMessage(bytes) === undefined) throw new Refusal('malformed');
}

const NOTHING = pcap([]);
const INTERFACE = pcapng([]).subarray(28, 60);

/** `read(at)` must succeed. `read(at + 1)` and `read(far)` must fail with that message. */
export const LIMITS = {
  'nesting in text': {
    ...{ at: 63, far: Infinity, message: /in:1:\d+: nested more than 64/ },
    read: (count) => dump(repeated('{ a ', '(', count, `${')'.repeat(Math.min(count, 99))} }`)),
  },
  'a quoted string': {
    ...{ at: MIB, far: Infinity, message: /in:1:5: a string is longer than 1 MiB/ },
    read: (count) => dump(repeated('{ a "', 'x', count, '" }')),
  },
  'a bare word': {
    ...{ at: MIB, far: Infinity, message: /in:1:5: a string is longer than 1 MiB/ },
    read: (count) => dump(repeated('{ a ', 'x', count, ' }')),
  },
  'values in an object': {
    ...{ at: 999_999, far: Infinity, message: /more than 1000000 values/ },
    read: (count) => dump(repeated('{ a (', '{}', count, ') }')),
  },
  'the text of an object': {
    ...{ at: 32 * MIB - 2, far: Infinity, message: /in:1:1: an object or comment is longer than 32 MiB/ },
    read: (count) => dump(repeated('{', ' ', count, '}')),
  },
  'a comment': {
    ...{ at: 32 * MIB - 1, far: Infinity, message: /in:2:1: an object or comment is longer than 32 MiB/ },
    read: (count) => dump(repeated('{}\n#', 'x', count)),
  },
  'a file that is read whole': {
    ...{ at: 256, far: 100_000, message: /larger than 256 MiB/, megabytes: 1200 },
    read: (count) => decodeText(Buffer.concat([...inflatingTo(count, '', 'x')]), 'in'),
  },
  'a label': { at: 63, far: 1e7, message: /63|255|long/, read: (count) => parseName('a'.repeat(count)) },
  'a name': { at: 127, far: 1e7, message: /255/, read: (count) => parseName('a.'.repeat(count)) },
  'record data': {
    ...{ at: 32767, far: 1e7, message: /longer than 65535/ },
    read: (count) => parseRdata(16, 'x '.repeat(count)),
  },
  'a response once it is expanded': { at: 236, far: 4600, message: /malformed/, read: expandingMessage },
  'a channel frame': { at: 4 * MIB, far: 2 ** 32 - 1, message: /over the limit/, read: frameOf },
  'a channel message to send': {
    ...{ at: 838_859, far: 5e6, message: /at most 4194304 bytes/ },
    read: (count) => decodeTable(encodeTable({ k: Array(count).fill('') })),
  },
  'nesting on the channel': { at: 72, far: 800_000, message: /too deeply/, read: (n) => decodeTable(nestedList(n)) },
  'a key on the channel': { at: 255, far: MIB, message: /255/, read: (n) => encodeTable({ ['k'.repeat(n)]: '' }) },
  'a line of a list': {
    ...{ at: MIB - 1, far: Infinity, message: /in:2: the line is longer than 1 MiB/ },
    read: (count) => list(repeated('a.test\n#', 'x', count, '\n')),
  },
  'a captured packet': {
    ...{ at: 16 * MIB, far: 64 * MIB, message: /at byte 24: a packet claims/ },
    read: (size) => capture([NOTHING, paddedRecord(size)]),
  },
  'interfaces of a capture': {
    ...{ at: 4095, far: Infinity, message: /more than 4096 interfaces/ },
    read: (count) => capture(repeated(pcapng([]), INTERFACE, count)),
  },
};

/** Each must end within the caps: with that message, or else without an error. */
export const EXTREMES = {
  'a dump that inflates to endless zeros': [() => dump(inflatingTo(Infinity, '', 0)), /is this a text file/],
  'a dump that inflates to 512 MiB of comments': [() => dump(inflatingTo(512, '', `#${'x'.repeat(1022)}\n`))],
  'a dump of endless errors': [() => dump(repeated('', '{ a }\n')), /in:50:\d+: 'a' has no value$/],
  'a device in place of a small file': [() => readTextFile('/dev/zero'), /larger than 256 MiB/],
  'a whole file that is not UTF-8': [() => decodeText(Buffer.alloc(4 * MIB, 0xe9), 'in')],
  'an object with 900,000 wrong values': [
    () => configure('{ object resolver name r preload-nxdomain (', '() ', 900_000, ') }'),
    /in.conf:1:\d+: /,
  ],
  'an object with 100,000 unknown fields': [
    () => configure(`{ object view name v ${Array.from({ length: 1e5 }, (_, at) => `field${at} 1`).join(' ')}`, '}', 1),
    /field0/,
  ],
  'a list that inflates to endless zeros': [() => list(inflatingTo(Infinity, '', 0)), /binary data/],
  'a list of one name two million times': [() => list(repeated('', 'a.test\n', 2e6))],
  'a list of a million invalid lines': [() => list(repeated('', 'a b c\n', 1e6), 'native'), /1000000 of 1000000/],
  'a CSV quote that is never closed': [() => list(repeated('name\na.test\n"', 'x\n'), 'csv'), /in:3: /],
  'a zone file bracket that is never closed': [() => list(repeated('a.test CNAME (\n', 'x\n', 1e6), 'rpz'), /in:\d+: /],
  'a query file of one endless line': [() => queries(repeated('', 'x')), /in:1: /],
  'a capture of 1,000 queries in padded frames': [() => capture(repeated(NOTHING, paddedRecord(MIB), 1000))],
};
