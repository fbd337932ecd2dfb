import assert from 'node:assert/strict';
import { PENDING } from '#dist/engine/query/transport.js';
import { limit } from '#test/limits.js';
import { peerOf, QueryRig, request } from '#test/query-rig.js';
import { times } from '../support/serving.js';

const MEBIBYTE = 1024 * 1024;
/** Each waiting query keeps two addresses and two ports beside its request. */
const ENDS = 36;

/** A query thread whose lookups are not answered until `release`. */
async function startRoom(context, commands) {
  const rig = await QueryRig.start(context, commands);
  const output = Buffer.alloc(65_535);
  const room = { rig, warnings: [], answered: 0, dropped: 0 };
  const { log } = rig.host;
  rig.host.log = (level, message) => (level === 'warning' ? room.warnings.push(message) : log(level, message));
  const responder = { respond: (_, response) => room[response ? 'answered' : 'dropped']++ };
  rig.held = [];

  /** How many of the requests wait. The others must get no response. */
  room.offer = (count, requestOf, protocol = 'udp') => {
    const peer = peerOf({ protocol });
    let waiting = 0;
    for (let index = 0; index < count; index++) {
      const message = requestOf(index);
      const length = rig.engine.handle(message, 0, message.length, peer, responder, rig.time, output, 0);
      if (length === PENDING) waiting++;
      else assert.equal(length, 0);
    }
    return waiting;
  };
  /** Answers the lookups that are held. Any that follow from them are held in turn. */
  room.release = () => {
    const held = rig.held.splice(0).reverse();
    while (held.length > 0) held.pop()();
  };
  return room;
}

const toManyNames = (index) => request(`n${index}.test`);

/** A request of exactly `size` bytes. */
function padded(index, size) {
  const withPadding = (length) => request(`n${index}.test`, 'A', { edns: { options: [{ code: 12, length }] } });
  const message = Buffer.alloc(size);
  const end = withPadding(0).copy(message);
  message.writeUInt16BE(size - end + 4, end - 6);
  message.writeUInt16BE(size - end, end - 2);
  return message;
}

limit(
  'udp-waiting',
  async (context) => {
    for (const [setting, most] of [
      ['max-recursive-clients=10', 4096],
      ['max-recursive-clients=2050', 4100],
      ['comment=default', 50_000],
    ]) {
      const room = await startRoom(
        context,
        `server.update ${setting}\nresolver.update name=world preload=((a.test A 192.0.2.1))`,
      );
      assert.equal(room.offer(most, toManyNames), most);
      assert.deepEqual(room.warnings, []);
      assert.equal(
        room.offer(100, (index) => toManyNames(most + index)),
        0,
      );
      assert.deepEqual(room.warnings, ['dropping queries: too many are waiting']);
      assert.equal(await room.rig.gist('a.test'), '192.0.2.1');
      assert.equal(room.offer(1, toManyNames, 'tcp'), 1);
      room.release();
      assert.equal(room.answered, most + 1);
      assert.equal(room.offer(100, toManyNames), 100);
    }
  },
  { part: 'in all' },
);

limit(
  'udp-waiting',
  async (context) => {
    for (const [clients, most] of [
      [10, 1024],
      [25_000, 12_500],
    ]) {
      const room = await startRoom(context, `server.update max-recursive-clients=${clients}`);
      const toOneName = (id) => request('silent.test', 'A', { id });
      assert.equal(room.offer(most + 100, toOneName), most);
      assert.equal(room.warnings.length, 1);
      // Names are counted in groups, so one in some thousands shares the lot of the silent one.
      assert.ok(room.offer(100, toManyNames) >= 95);
      room.release();
      assert.equal(room.offer(most, toOneName), most);
    }
  },
  { part: 'for one name' },
);

limit(
  'waiting-memory',
  async (context) => {
    for (const [protocol, size, mebibytes] of [
      ['udp', 4096, 64],
      ['tcp', 8192, 64],
      ['tcp', 8193, 32],
    ]) {
      const room = await startRoom(context);
      const most = (mebibytes * MEBIBYTE) / size;
      const offer = (count) => room.offer(count, (index) => padded(index, size - ENDS), protocol);
      assert.equal(offer(Math.floor(most) + 100), Math.floor(most));
      assert.equal(room.warnings.length, 1);
      room.release();
      assert.equal(offer(100), 100);
    }
  },
  { part: 'requests' },
);

limit(
  'waiting-memory',
  async (context) => {
    const room = await startRoom(context);
    const signature = `RRSIG CNAME 13 2 300 20400101000000 20200101000000 1 test. ${'A'.repeat(80_000)}`;
    for (let index = 0; index < 10; index++) {
      room.rig.script(`n${index}.test *`, 'silent.test.', { records: [`n${index}.test ${signature}`] });
    }
    const toLargeAlias = (id) => request(`n${id % 10}.test`, 'A', { id });
    assert.equal(room.offer(10_000, toLargeAlias), 10_000);
    room.release();
    const waiting = room.rig.held.length;
    const fitting = (32 * MEBIBYTE) / 60_000;
    assert.ok(waiting <= fitting && waiting > 0.95 * fitting, `${waiting} queries keep an alias of 60,000 bytes`);
    assert.deepEqual([room.dropped, room.warnings.length], [10_000 - waiting, 1]);
    assert.equal(
      room.offer(1000, (index) => toManyNames(10 + index)),
      1000,
    );
    room.release();
    assert.equal(room.answered, waiting + 1000);
    assert.equal(
      room.offer(16_384, (index) => padded(10 + index, 4096 - ENDS)),
      16_384,
      'all the room is free again',
    );
  },
  { part: 'answers that came while it waited', megabytes: 450 },
);

limit(
  'waiting-memory',
  async (context) => {
    const texts = times(240, (index) => `(a.test TXT ${String(index).padEnd(244, '-')})`).join(' ');
    const room = await startRoom(
      context,
      `resolver.update name=world preload=(${texts})
      policy.add name=elsewhere selector=(type-exists-at-qname TXT) action=(answer-byname silent.test)
      binding.add policy=elsewhere view=world priority=1`,
    );
    const waiting = room.offer(10_000, (id) => request('a.test', 'A', { id }));
    const fitting = (32 * MEBIBYTE) / 60_000;
    assert.ok(waiting <= fitting && waiting > 0.95 * fitting, `${waiting} queries keep 60,000 bytes of records`);
    room.release();
    assert.equal(room.answered, waiting);
  },
  { part: 'answers that were at hand', megabytes: 450 },
);
