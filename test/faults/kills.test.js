import assert from 'node:assert/strict';
import { existsSync, rmSync } from 'node:fs';
import { after, test } from 'node:test';
import { connect } from '#dist/engine/channel/client.js';
import { Console } from '#test/control.js';
import { dice, IS_SHORT, SEED } from './plan.js';
import { assertExplainsLoss, CHANGES, FIRST_ANSWER, OFFLINE, Site, stateOf } from './site.js';
import { Tripwire } from './tripwire.js';

/** Four changes by three victims, then creation and single edits: 4 × (18 + 20 + 4) + 12 + 20 = 200. */
const KILLS = IS_SHORT
  ? { offline: 2, daemon: 2, client: 1, creation: 2, edits: 2 }
  : { offline: 18, daemon: 20, client: 4, creation: 12, edits: 20 };
const MAX_MISSES = 20;

const totals = new Map();
after(() => console.log(`Kills with seed ${SEED}:`, Object.fromEntries(totals)));

/**
 * Runs `attempt` until the wire has killed `kills` times, at calls from `counts`. The kinds of
 * call take turns, or the many writes would crowd out the few syncs. `attempt` returns the state that it found, or nothing if the kill missed.
 */
async function killRepeatedly(context, counts, kills, attempt) {
  const roll = dice(context.name);
  const found = [];
  for (let turn = roll(counts.length), misses = 0; found.length < kills; turn++) {
    const { call, total } = counts[turn % counts.length];
    const moment = { call, count: roll(total) };
    const outcome = await attempt(moment).catch((error) => {
      throw new Error(`seed ${SEED}, ${call} ${moment.count} of ${total}`, { cause: error });
    });
    // The number of calls varies a little from run to run, so one of the last may never come.
    if (outcome === undefined) assert.ok(++misses < MAX_MISSES, 'the kills keep missing the work');
    else found.push(`${call} ${moment.count}/${total}: ${outcome}`);
    if (outcome !== undefined) totals.set(outcome, (totals.get(outcome) ?? 0) + 1);
  }
  context.diagnostic(found.join('; '));
}

/** Makes the change once without a kill, and returns the calls that this took. */
async function rehearse(site, wire, change, { online, env }) {
  wire.arm();
  const { status, stderr } = await site.run(change, online ? [] : OFFLINE, { env });
  assert.equal(status, 0, stderr);
  const { counts } = wire;
  await site.learnAfter();
  if (online) assert.equal(await site.answer(), change.answer);
  await site.restore({ online });
  return counts;
}

for (const [name, change] of Object.entries(CHANGES)) {
  test(`${name} is killed while it writes a database`, async (context) => {
    const site = await Site.create(context);
    const wire = new Tripwire(site.box);
    const counts = await rehearse(site, wire, change, { online: false, env: wire.env });
    await killRepeatedly(context, counts, KILLS.offline, async (moment) => {
      wire.arm(moment);
      const { signal, stdout, stderr } = await site.run(change, OFFLINE, { env: wire.env });
      assert.equal(signal, wire.tripped ? 'SIGKILL' : null, stderr);
      const outcome = await site.outcome();
      if (stdout !== '' || !wire.tripped) assert.equal(outcome, 'after', stderr);
      if (outcome === 'after') await site.restore({ online: false });
      return wire.tripped ? outcome : undefined;
    });
  });

  test(`the daemon is killed during ${name}`, async (context) => {
    const site = await Site.create(context);
    const { daemon } = site;
    const wire = new Tripwire(site.box);
    daemon.env = wire.env;
    await daemon.start();
    const counts = await rehearse(site, wire, change, { online: true });
    await killRepeatedly(context, counts, KILLS.daemon, async (moment) => {
      wire.arm(moment);
      const result = await site.run(change);
      const { tripped } = wire;
      // Whatever was acknowledged has to outlive a kill too.
      await daemon.stop('SIGKILL');
      wire.arm();
      await daemon.start();
      const outcome = await site.outcome();
      if (result.status === 0) assert.equal(outcome, 'after');
      else assertExplainsLoss(result, outcome);
      assert.equal(await site.answer(), outcome === 'after' ? change.answer : FIRST_ANSWER);
      if (outcome === 'after') await site.restore({ online: true });
      return tripped && result.status !== 0 ? outcome : undefined;
    });
  });

  test(`${name} is killed while it talks to the daemon`, async (context) => {
    const site = await Site.create(context);
    const wire = new Tripwire(site.box);
    await site.daemon.start();
    const counts = await rehearse(site, wire, change, { online: true, env: wire.env });
    await killRepeatedly(context, counts, KILLS.client, async (moment) => {
      wire.arm(moment);
      await site.run(change, [], { env: wire.env });
      await site.settle();
      const outcome = await site.outcome();
      assert.equal(await site.answer(), outcome === 'after' ? change.answer : FIRST_ANSWER);
      if (outcome === 'after') await site.restore({ online: true });
      return wire.tripped ? outcome : undefined;
    });
  });
}

test('loadconf is killed while it creates a database', async (context) => {
  const site = await Site.create(context);
  const wire = new Tripwire(site.box);
  const path = site.box.path('new.vdb2');
  const create = () => site.run(CHANGES.loadconf, ['-c', path], { env: wire.env });
  assert.equal((await create()).status, 0);
  const [{ counts }, whole] = [wire, await stateOf(path)];
  await killRepeatedly(context, counts, KILLS.creation, async (moment) => {
    rmSync(path, { force: true });
    wire.arm(moment);
    await create();
    if (existsSync(path)) assert.deepEqual(await stateOf(path), whole);
    if (!wire.tripped) return undefined;
    return existsSync(path) ? 'after' : 'before';
  });
});

test('the daemon is killed amid single edits, each of which was on disk when it was acknowledged', async (context) => {
  const site = await Site.create(context);
  const { daemon } = site;
  const wire = new Tripwire(site.box);
  daemon.env = wire.env;
  await daemon.start();
  const acknowledged = [];
  const nextName = () => `edit-${String(acknowledged.length).padStart(6, '0')}.test`;
  async function edit() {
    const client = await connect(daemon.channel);
    try {
      for (let count = 0; count < 20; count++) {
        await client.call({ type: 'name-node.add', list: 'blocked', name: nextName(), tag: 'edit' });
        assert.equal(wire.logIsDirty, false);
        acknowledged.push(nextName());
      }
    } finally {
      await client.close();
    }
  }
  wire.arm();
  await edit();
  assert.ok(wire.counts.some(({ call }) => call === 'write to the log'));
  await killRepeatedly(context, wire.counts, KILLS.edits, async (moment) => {
    wire.arm(moment);
    const failure = await edit().catch((error) => error);
    if (failure !== undefined) assert.match(failure.message, /^(lost the connection|cannot connect) to channel/);
    await daemon.stop('SIGKILL');
    wire.arm();
    await daemon.start();
    const reader = Console.open(undefined, { path: site.path });
    const stored = await reader.column('name-node.list list=blocked tag=edit');
    await reader.target.close();
    const outcome = stored.includes(nextName()) ? 'after' : 'before';
    if (outcome === 'after') acknowledged.push(nextName());
    assert.deepEqual(stored.sort(), acknowledged);
    assert.equal((await stateOf(site.path)).revision, site.before.revision + acknowledged.length);
    return failure && outcome;
  });
});
