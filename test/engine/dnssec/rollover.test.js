import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ZoneKey } from '#dist/engine/dnssec/keys.js';
import { ManagedKeys } from '#dist/engine/resolver/validator/managed-keys.js';
import { Key, Zone } from '#test/authority.js';
import { World } from '#test/authority-network.js';

const DAY = 86400;

/** A resolver that manages the keys of a root zone, and a clock that jumps. */
class Rollover {
  saved = new Map();

  constructor(anchor) {
    this.fields = `managed-keys => ((. (${anchor ? `'${anchor}'` : ''})))`;
    this.restart();
  }

  restart() {
    const previous = this.world;
    previous?.recursor.close();
    this.world = new World(this.fields, structuredClone(this.saved));
    this.saved = this.world.keyState;
    if (previous) this.world.epoch = previous.seconds * 1000;
    this.root = this.world.serve('192.0.2.1', ...(this.root?.zones ?? []));
  }

  publish(keys, signers = keys) {
    this.root.zones = [new Zone('.', '. NS a.root\na.root A 192.0.2.1', { keys, signers })];
  }

  /** The verdict on the root's data after that many days. */
  async after(days) {
    this.world.epoch += days * DAY * 1000;
    const { security } = await this.world.ask('.', 'SOA');
    await this.world.pass(1);
    return security;
  }

  statesOf(...keys) {
    const [[, state]] = this.world.command('state')['managed-keys-state'];
    return keys.map(({ tag }) => state.keys.find(({ keyid }) => keyid === String(tag))?.state);
  }
}

async function started() {
  const [old, next] = [new Key(), new Key()];
  const rollover = new Rollover(`DS ${old.digest('.')}`);
  assert.deepEqual(rollover.statesOf(old), ['start']);
  rollover.publish([old]);
  assert.equal(await rollover.after(0), 'secure');
  return { rollover, old, next };
}

test('follows a rollover through hold-down, revocation and removal, across restarts', async () => {
  const { rollover, old, next } = await started();
  const stages = [
    [1, [old, next], [old], ['valid', 'add-pending']],
    [29, [old, next], [old], ['valid', 'add-pending']],
    [1, [old, next], [old], ['valid', 'valid']],
    [1, [next], [next], ['missing', 'valid']],
    [1, [old.revoked(), next], undefined, ['revoked', 'valid']],
    [30, [next], [next], ['removed', 'valid']],
  ];
  for (const [days, keys, signers, states] of stages) {
    rollover.publish(keys, signers);
    assert.equal(await rollover.after(days), 'secure');
    rollover.restart();
    assert.deepEqual(rollover.statesOf(old, next), states);
  }
  // The configuration still names the revoked key.
  rollover.publish([old]);
  assert.equal(await rollover.after(1), 'bogus');
});

test('a pending key is not trusted, and starts over when it disappears', async () => {
  const { rollover, old, next } = await started();
  const show = (keys, signers, days) => rollover.publish(keys, signers) ?? rollover.after(days);
  await show([old, next], [old], 1);
  assert.equal(await show([old, next], [next], 20), 'bogus');
  await show([old], [old], 1);
  await show([old, next], [old], 1);
  await show([old, next], [old], 20);
  assert.deepEqual(rollover.statesOf(old, next), ['valid', 'add-pending']);
});

test('only a key itself can sign its revocation, and with the last one the zone is insecure', async () => {
  const [first, second] = [new Key(), new Key()];
  const rollover = new Rollover(`${first.text}' '${second.text}`);
  rollover.publish([first, second]);
  await rollover.after(0);
  rollover.publish([first.revoked(), second], [second]);
  await rollover.after(1);
  assert.deepEqual(rollover.statesOf(first, second), ['missing', 'valid']);
  rollover.publish([first.revoked(), second.revoked()]);
  assert.equal(await rollover.after(1), 'insecure');
  assert.equal(await rollover.after(1), 'insecure');
});

test('fetches the keys on its own once a client has asked', async () => {
  const { rollover, old, next } = await started();
  rollover.publish([old, next], [old]);
  await rollover.world.pass(3700);
  assert.deepEqual(rollover.statesOf(next), ['add-pending']);
});

test('a trust point that has never matched is insecure until it does', async () => {
  const [configured, other] = [new Key(), new Key()];
  const rollover = new Rollover(configured.text);
  rollover.publish([other]);
  assert.equal(await rollover.after(0), 'insecure');
  assert.match(rollover.world.logs[0], /no managed key of \. signs its keys/);
  assert.deepEqual(rollover.statesOf(configured, other), ['start', undefined]);
  rollover.publish([configured]);
  await rollover.world.pass(3700);
  assert.equal(await rollover.after(0), 'secure');
});

test('the root without keys means the built-in ones, which a stranger does not match', async () => {
  const rollover = new Rollover();
  assert.deepEqual(rollover.statesOf({ tag: 20326 }, { tag: 38696 }), ['start', 'start']);
  rollover.publish([new Key()]);
  assert.equal(await rollover.after(0), 'insecure');
});

test('other configured keys start afresh', async () => {
  const { rollover, old, next } = await started();
  rollover.world.configure(`managed-keys => ((. ('${next.text}')))`);
  rollover.publish([next]);
  assert.equal(await rollover.after(0), 'secure');
  assert.deepEqual(rollover.statesOf(old, next), [undefined, 'valid']);
});

test('two recursion threads that merge their states agree on the later fetch, and keep every revocation', () => {
  const [old, next] = [new Key(), new Key()].map(({ data }) => new ZoneKey(data));
  const fetched = (time, keys) => {
    const managed = new ManagedKeys('\0', { digests: [], keys: [old.data, next.data] }, undefined);
    if (keys) managed.accept({ keys, originalTtl: 7200, signatureExpires: 1e6 }, time);
    return managed;
  };
  for (const laterFirst of [true, false]) {
    const [early, late, unstarted] = [fetched(100, [old, next]), fetched(200, [old, next]), fetched()];
    early.revoke(old, 100);
    assert.equal(late.merge(unstarted.describe(300), 300), true);
    const [first, second] = laterFirst ? [late, early] : [early, late];
    assert.equal(second.merge(first.describe(300), 300), true);
    for (const other of [first, unstarted, second]) {
      assert.equal(other.merge(second.describe(300), 300), false);
      assert.deepEqual([other.entryPoints.keys.length, other.describe(300)['last-fetch']], [1, '200']);
    }
  }
});
