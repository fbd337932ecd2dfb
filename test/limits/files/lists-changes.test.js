import assert from 'node:assert/strict';
import Database from 'better-sqlite3';
import { connect } from '#dist/engine/channel/client.js';
import { nameToBytes, parseName } from '#dist/engine/dns/name.js';
import { HAS_FIELDS, RECORD_HEADER_SIZE } from '#dist/engine/lists/records.js';
import { ListRegistry } from '#dist/engine/lists/registry.js';
import { migrate } from '#dist/engine/store/format.js';
import { ListEditBuilder, ListStorage } from '#dist/engine/store/lists/storage.js';
import { limit } from '#test/limits.js';
import { MIB, numbered } from '../support/pieces.js';
import { assertWell, serve, times } from '../support/serving.js';
import { Site } from '../support/tools.js';

limit(
  'list-change',
  async (context) => {
    const site = await Site.create(context);
    const ending = `.${[60, 60, 60, 40].map((length) => 'a'.repeat(length)).join('.')}.test`;
    const nameOf = (index) => String(index).padStart(26 - RECORD_HEADER_SIZE - 1, '0') + ending;
    // Entries lie in pages of 1 MiB, and do not span them.
    const fitting = 1024 * Math.floor(MIB / (RECORD_HEADER_SIZE + nameOf(0).length));
    const load = ['list-load', '--name', 'threats', '--format', 'native', '--dry-run', '-'];
    assert.equal((await site.json(load, numbered(fitting - 2000, nameOf))).added, fitting - 2000);
    const endless = numbered(Infinity, nameOf);
    await site.refuses(load, endless, /one change holds at most 1 GiB of entries; load it in parts/);
  },
  { megabytes: 2500, seconds: 600 },
);

limit('upload-entry', async (context) => {
  const daemon = await serve(context, { objects: '{ object name-list name ads }' });
  const client = await connect(daemon.channel);
  context.after(() => client.close());
  const upload = async (size, sent = size) => {
    const head = Buffer.from('..a.test....');
    head.writeUInt16BE(HAS_FIELDS | 'a.test'.length);
    head.writeUInt32BE(size, head.length - 4);
    const record = Buffer.concat([head, Buffer.from('{"tag":"feed"}'.padEnd(sent))]);
    await client.call({ type: 'list-upload.begin', object: 'name-list', name: 'ads' });
    for (let at = 0; at < record.length; at += MIB) {
      await client.call({ type: 'list-upload.add', data: record.subarray(at, at + MIB).toString('base64') });
    }
    return client.call({ type: 'list-upload.commit' });
  };
  for (const size of [16 * MIB + 1, 2 ** 32 - 1]) await assert.rejects(upload(size, 100), /fields are too long/);
  assert.equal((await upload(16 * MIB)).added, '1');
  assert.equal((await daemon.tell('name-node.get', { list: 'ads', name: 'a.test' })).tag, 'feed');
  await assertWell(daemon);
});

limit('list-overlay', async () => {
  const database = new Database(':memory:');
  migrate(database, 'test');
  const [storage, registry] = [new ListStorage(database), new ListRegistry()];
  const list = { type: 'name-list', name: 'ads', layer: 'operator' };
  const RECORD_BYTES = 16;
  let [revision, serial] = [0, 0];
  /** Adds names, sees them match, and says how they reached the query threads. */
  const add = (count, { whole = false } = {}) => {
    const names = times(count, () => `${String(serial++).padStart(RECORD_BYTES - RECORD_HEADER_SIZE - 5, '0')}.test`);
    const builder = new ListEditBuilder(list.type);
    for (const name of names) builder.put({ list: list.name, name });
    storage.write(list, builder.finish(false), ++revision);
    const change = storage.listChange(list.type, list.name, [list.layer], whole ? undefined : revision);
    registry.apply([change]);
    for (const bytes of names.map((name) => nameToBytes(parseName(name)))) {
      assert.ok(registry.nameList(list.name).matches(bytes, 0, 'exact'));
    }
    return change.kind;
  };
  const perRevision = (32 * 1024) / RECORD_BYTES;
  add(10_000, { whole: true });
  assert.deepEqual([add(perRevision), add(perRevision + 1)], ['edits', 'names']);
  for (let laid = 0; laid < 16_384; laid += perRevision) assert.equal(add(perRevision), 'edits');
  assert.deepEqual([add(1), add(1)], ['names', 'edits']);
});
