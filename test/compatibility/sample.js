// The sample configuration, and the recorded databases that were made from it.
import { createHash } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { openDatabase } from '#dist/index.js';
import { Sandbox } from '#test/cli.js';
import { Daemon, freePort } from '#test/daemon.js';

export const EVERYTHING = fileURLToPath(new URL('everything.conf', import.meta.url));
export const RECORDS = fileURLToPath(new URL('../fixtures/compatibility', import.meta.url));

export async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

/** Stands for a set of objects, whatever the order of them and of their fields. */
export function digestOf(objects) {
  const sorted = (_key, value) =>
    value.constructor === Object
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value;
  const lines = objects.map((object) => JSON.stringify(object, sorted));
  return createHash('sha256').update(lines.sort().join('\n')).digest('hex');
}

/** A daemon for the database that `create(box)` leaves in test.vdb2, on a free port and following no other server. */
export async function prepareDaemon(create) {
  const box = new Sandbox();
  await create(box);
  const [port, channelPort] = [await freePort(), await freePort()];
  const database = await openDatabase(box.path(Daemon.database));
  for (const kind of ['channel', 'server', 'stream'])
    await database.call({ type: 'layer.delete', name: `remote-${kind}` });
  await database.call({
    type: 'server.update',
    'listen-on-matching': [{ patterns: ['127.0.0.1'], port, instances: 1 }],
  });
  await database.close();
  appendFileSync(box.channelConf, `cacheserve ${channelPort} test-secret\n`);
  return Object.assign(new Daemon(), { box, port, channel: `127.0.0.1#${channelPort}#test-secret`, args: [], env: {} });
}
