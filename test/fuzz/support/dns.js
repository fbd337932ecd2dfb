// DNS messages as plain objects that may break any rule, and a strict check that shares no code with the server.
import assert from 'node:assert/strict';
import { mutateBytes } from './mutate.js';

export const OPT = 41;
const TYPES = [0, 1, 2, 5, 6, 12, 15, 16, 24, 28, 33, 35, 39, OPT, 43, 46, 47, 48, 50, 65, 250, 251, 252, 255, 65535];
const CLASSES = [0, 1, 1, 3, 4, 254, 255, 512, 65535];
const TTLS = [0, 1, 0x8000, 0x10000, 86400, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1];
const LABELS = ['*', 'www', 'WwW', '.', '\0', '\xff', '"\n', 'a'.repeat(63), '0'.repeat(32)];
/** By type: the octets before the names in its data, how many names, and the octets after them. */
const NAMES_IN_DATA = { 2: [0, 1, 0], 5: [0, 1, 0], 6: [0, 2, 20], 12: [0, 1, 0], 15: [2, 1, 0], 39: [0, 1, 0] };
const DATA_SIZES = { 1: 4, 28: 16 };

/** A record is `{ name, type, recordClass, ttl, data }`, with its name in wire form as a Latin-1 string. */
export function encodeMessage({ id, flags, questions, sections }) {
  const records = sections.flat();
  let size = 12;
  for (const { name } of questions) size += name.length + 4;
  for (const { name, data } of records) size += name.length + 10 + data.length;
  const bytes = Buffer.allocUnsafe(size);
  let at = bytes.writeUInt16BE(flags, bytes.writeUInt16BE(id));
  for (const { length } of [questions, ...sections]) at = bytes.writeUInt16BE(length, at);
  for (const { name, type, recordClass = 1, ttl, data } of [...questions, ...records]) {
    const written = data && name.length > 2 && name === questions[0]?.name ? '\xc0\x0c' : name;
    for (let index = 0; index < written.length; index++) bytes[at++] = written.charCodeAt(index);
    at = bytes.writeUInt16BE(recordClass, bytes.writeUInt16BE(type, at));
    if (data === undefined) continue;
    at = bytes.writeUInt16BE(data.length, bytes.writeUInt32BE(ttl, at));
    at += data.copy(bytes, at);
  }
  return bytes.subarray(0, at);
}

export function mutateName(random, name, donors) {
  const label = random.pick(LABELS);
  const child = String.fromCharCode(label.length) + label + name;
  switch (random.below(8)) {
    case 0:
      return name.slice(1 + name.charCodeAt(0)) || '\0';
    case 1:
      return `\xc0${String.fromCharCode(random.below(80))}`;
    case 2:
      return '\x01x'.repeat(Math.max(0, (255 - name.length) >> 1) + random.below(2)) + name;
    case 3:
    case 4:
      return child;
    default:
      return random.pick(donors).name;
  }
}

export function mutateRecord(random, record, donors) {
  const choice = random.below(record.data ? 9 : 4);
  if (choice < 2) return { ...record, name: mutateName(random, record.name, donors) };
  if (choice === 2) return { ...record, type: random.pick(TYPES) };
  if (choice === 3) return { ...record, recordClass: random.pick(CLASSES) };
  if (choice === 4) return { ...record, ttl: random.pick(TTLS) };
  if (choice === 5) return { ...record, data: Buffer.from(mutateName(random, record.name, donors), 'latin1') };
  return { ...record, data: mutateBytes(random, record.data) };
}

function changeRecords(random, records, donors) {
  const at = random.below(records.length);
  const choice = records.length === 0 ? 0 : random.below(8);
  if (choice < 2) return records.toSpliced(at, 0, random.pick(donors));
  if (choice === 2) return records.toSpliced(at, 1);
  if (choice === 3) return records.concat(Array(random.oneIn(20) ? 60 : 1).fill(records[at]));
  return records.with(at, mutateRecord(random, records[at], donors));
}

/** A copy with its flags, question or records changed. `donors` are valid records. */
export function mutateMessage(random, original, donors) {
  const message = { ...original, sections: [...original.sections] };
  for (let left = random.few(3); left > 0; left--) {
    const choice = random.below(16);
    const filled = [0, 1, 2].filter((index) => message.sections[index].length > 0);
    const section = random.oneIn(4) ? random.below(3) : (random.pick(filled) ?? 2);
    if (choice < 2) message.flags ^= 1 << random.below(16);
    else if (choice === 2) message.questions = random.pick([[], [...original.questions, ...original.questions]]);
    else if (choice === 3) message.questions = [mutateRecord(random, original.questions[0], donors)];
    else message.sections[section] = changeRecords(random, message.sections[section], donors);
  }
  return message;
}

/** Returns where the name ends. */
function checkName(bytes, start) {
  let [at, earliest, length, end] = [start, start, 1, undefined];
  while (bytes[at] !== 0) {
    assert.ok(at + 1 < bytes.length, 'a name runs past the end');
    if (bytes[at] >= 0xc0) {
      end ??= at + 2;
      at = bytes.readUInt16BE(at) & 0x3fff;
      assert.ok(at >= 12 && at < earliest, 'a pointer does not lead back');
      earliest = at;
    } else {
      length += 1 + bytes[at];
      assert.ok(bytes[at] <= 63 && length <= 255, 'a label or name is too long');
      at += 1 + bytes[at];
    }
  }
  return end ?? at + 1;
}

function checkData(bytes, type, start, end) {
  let at = start;
  if (type === OPT) while (at < end) at += 4 + bytes.readUInt16BE(at + 2);
  else if (type in DATA_SIZES) at += DATA_SIZES[type];
  else if (type in NAMES_IN_DATA) {
    const [before, names, after] = NAMES_IN_DATA[type];
    at += before;
    for (let left = names; left > 0; left--) at = checkName(bytes, at);
    at += after;
  } else return;
  assert.equal(at, end, 'record data does not fit its type');
}

/** Throws unless `reply` is a well-formed response to `request`. Returns its rcode, and whether it has EDNS. */
export function checkReply(reply, request) {
  assert.ok(reply.length >= 12 && reply[2] >= 0x80, 'not a response');
  assert.ok(request[2] < 0x80, 'a response was answered');
  assert.equal(reply.readUInt16BE(0), request.readUInt16BE(0), 'another id');
  assert.ok(reply.readUInt16BE(4) <= 1, 'several questions');
  let at = reply[5] === 0 ? 12 : checkName(reply, 12) + 4;
  assert.ok(reply.compare(request, 12, at, 12, at) === 0, 'another question');
  const additional = reply.readUInt16BE(10);
  let edns = false;
  let rcode = reply[3] & 0xf;
  for (let left = reply.readUInt16BE(6) + reply.readUInt16BE(8) + additional; left > 0; left--) {
    const fields = checkName(reply, at);
    const type = reply.readUInt16BE(fields);
    if (type === OPT) {
      assert.ok(!edns && left <= additional && fields === at + 1, 'a misplaced OPT record');
      edns = true;
      rcode |= reply[fields + 4] << 4;
    }
    assert.ok(reply[fields + 4] < 0x80, 'a negative TTL');
    at = fields + 10 + reply.readUInt16BE(fields + 8);
    checkData(reply, type, fields + 10, at);
  }
  assert.equal(at, reply.length, 'the records do not end where the message does');
  return { rcode, edns };
}
