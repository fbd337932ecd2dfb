import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MessageChannel } from 'node:worker_threads';
import { connectLookups, serveLookups } from '#dist/daemon/threads/lookups.js';

test('each lookup of a batch reaches its own resolver, and gets its own entry of any size', async (context) => {
  const { port1, port2 } = new MessageChannel();
  context.after(() => port1.close());
  const entryFor = ({ resolver, type }) => Buffer.concat([Buffer.from(resolver), Buffer.alloc(type, 0xfe)]);
  serveLookups(port2, (request, done) => done({ outcome: 'answered', entry: entryFor(request), workSpent: 0 }));
  const send = connectLookups(port1);
  for (const resolvers of ['aabab', 'bbaab']) {
    const requests = [...resolvers].map((resolver, index) => ({
      resolver,
      name: '\0',
      type: 64 * index,
      flags: 0,
      workSpent: 0,
      subnet: '',
    }));
    const results = await Promise.all(requests.map((request) => new Promise((resolve) => send(request, resolve))));
    assert.deepEqual(
      results.map(({ entry }) => entry),
      requests.map(entryFor),
    );
  }
});

test('a query thread hears that recursion is behind, and still gets each result', async (t) => {
  const { port1, port2 } = new MessageChannel();
  t.after(() => port1.close());
  let [isBehind, reports] = [false, 0];
  const answer = ({ type }, done) => done({ outcome: 'answered', entry: Buffer.of(type), workSpent: 0 });
  serveLookups(port1, answer, () => isBehind);
  const send = connectLookups(port2, () => reports++);
  const lookUp = (type) =>
    new Promise((done) => send({ resolver: 'r', name: '\0', type, flags: 0, workSpent: 0, subnet: '' }, done));
  const both = async () => (await Promise.all([1, 2].map(lookUp))).map(({ entry }) => entry[0]);
  assert.deepEqual([await both(), reports], [[1, 2], 0]);
  isBehind = true;
  assert.deepEqual([await both(), reports], [[1, 2], 1]);
});
