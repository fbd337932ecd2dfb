// The size of a resolver's cache.
import assert from 'node:assert/strict';
import { RecordType } from '#dist/engine/dns/constants.js';
import { resolverObject } from '#dist/engine/schema/objects/resolver.js';
import { Authority } from '#test/authority.js';
import { basicConfiguration, Daemon } from '#test/daemon.js';
import { askOverTcp } from '#test/dns.js';
import { limit } from '#test/limits.js';
import { times } from '../support/recursion.js';

const MIB = 2 ** 20;
/** The data of a TXT record, 32 to the MiB. */
const TEXT = Buffer.alloc(MIB / 32, 255);

async function startDaemon(context, size) {
  const forwarder = await new Authority().listen();
  context.after(() => forwarder.close());
  forwarder.script = ({ name }) => ({ ra: true, answer: [{ name, type: RecordType.TXT, ttl: 3600, data: TEXT }] });
  const resolver = `forward => ((. only (${forwarder.endpoint}))) max-cache-size => ${size}`;
  const daemon = await Daemon.start((port) => basicConfiguration(port, { resolver }));
  context.after(() => daemon.stop());
  const ask = async (name) => assert.equal((await askOverTcp(daemon.port, name, 'TXT')).answers.length, 1, name);
  return {
    daemon,
    ask,
    /** Asks for a MiB of new names. */
    fill: (round) => Promise.all(times(32, (index) => ask(`h${index}.r${round}.test`))),
    async isCached(name) {
      const before = forwarder.queries.length;
      await ask(name);
      return forwarder.queries.length === before;
    },
    async bytesInUse() {
      const response = await daemon.tell('resolver.statistics', { name: 'world' });
      return Number(response['cache-memory-in-use']);
    },
  };
}

limit('cache-size', async (context) => {
  // Less than the least counts as the least.
  const { ask, fill, isCached, bytesInUse } = await startDaemon(context, '1M');
  await ask('wanted.test');
  for (let round = 0; round < 48; round++) await fill(round);
  assert.ok((await bytesInUse()) > 48 * MIB);
  assert.ok(await isCached('h0.r0.test'));
  for (let round = 48; round < 128; round++) {
    assert.ok(await isCached('wanted.test'));
    await fill(round);
    assert.ok((await bytesInUse()) <= 64 * MIB);
  }
  assert.deepEqual([await isCached('h1.r0.test'), await isCached('h1.r127.test')], [false, true]);
});

limit(
  'cache-size',
  async (context) => {
    const sizeOf = (size) => resolverObject.decode({ 'max-cache-size': size })['max-cache-size'] / MIB;
    assert.deepEqual(['63M', '65M', '16383M', '16G', '16385M'].map(sizeOf), [64, 65, 16_383, 16_384, 16_384]);

    // A large cache takes only the memory that it fills.
    const { daemon, fill, isCached } = await startDaemon(context, '4G');
    await fill(0);
    // These trials allow a process 8 GiB of address space, so the system refuses the largest cache.
    const resize = (size) => daemon.tell('resolver.update', { name: 'world', 'max-cache-size': size });
    await assert.rejects(
      resize('17G'),
      new RegExp(`resolver world: no memory for a max-cache-size of ${2 ** 34} bytes`),
    );
    assert.ok(await isCached('h0.r0.test'));
    await resize('64M');
    assert.ok(await isCached('h1.r0.test'));
  },
  { part: 'the largest' },
);
