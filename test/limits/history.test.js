import assert from 'node:assert/strict';
import { limit } from '#test/limits.js';
import { lines, MIB } from './support/pieces.js';
import { assertFailed, LOAD, Site } from './support/tools.js';

const revisionsOf = (site) =>
  site.ask(async (console) => (await console.column('history.list', 'revision')).map(Number));

limit(
  'history-size',
  async (context) => {
    const site = await Site.create(context);
    await site.ask(async (console) => {
      for (let revision = 3; revision <= 10_000; revision++) {
        await console.tell(`policy.update name=block comment=${revision}`);
      }
    });
    const span = async () => {
      const kept = await revisionsOf(site);
      return [kept.at(-1), kept[0], kept.length];
    };
    assert.deepEqual(await span(), [1, 10_000, 10_000]);
    await site.tell('policy.update name=block comment=a', 'policy.update name=block comment=b');
    assert.deepEqual(await span(), [3, 10_002, 10_000]);
    await site.refuses(['rollback', '2'], '', /revision 2 is no longer kept; history holds 3 to 10002/);
    await site.accepts(['rollback', '3']);
    assert.equal((await site.tell('policy.get name=block')).comment, '3');
  },
  { part: '10,000 revisions', seconds: 600 },
);

limit(
  'history-size',
  async (context) => {
    const site = await Site.create(context);
    for (const count of ['1', '1000001']) {
      assertFailed(await site.run(['history', '--keep', count]), /--keep/, 2);
      await assert.rejects(site.tell(`history.retention max-revisions=${count}`), /from 2 to 1000000/);
    }
    assert.equal((await site.json(['history', '--keep', '1000000'])).maxRevisions, 1_000_000);
    await site.tell('policy.update name=block comment=a', 'policy.update name=block comment=b');
    await site.accepts(['history', '--keep', '2']);
    assert.deepEqual(await revisionsOf(site), [4, 3]);
  },
  { part: 'the setting' },
);

limit(
  'history-size',
  async (context) => {
    const site = await Site.create(context);
    // With what else is recorded, a revision that replaces such a comment takes just under 1 MiB.
    const comment = (number) => String(number).padEnd(MIB - 1024, 'x');
    const update = (from, to) =>
      site.ask(async ({ target }) => {
        for (let number = from; number <= to; number++) {
          await target.call({ type: 'policy.update', name: 'block', comment: comment(number) });
        }
      });
    await update(3, 3 + 256);
    assert.equal((await revisionsOf(site)).at(-1), 1);
    await update(260, 260);
    assert.equal((await revisionsOf(site)).at(-1), 4);
    const { bytes } = await site.json(['history', '--retention']);
    assert.ok(bytes > 255 * MIB && bytes <= 256 * MIB, `${bytes} bytes`);

    await site.accepts(['history', '--keep-size', '1K']);
    assert.deepEqual(await revisionsOf(site), [260, 259]);
    await site.accepts(['rollback', '259']);
    assert.ok((await site.tell('policy.get name=block')).comment === comment(259));
  },
  { part: '256 MiB', seconds: 600 },
);

limit('change-note', async (context) => {
  const site = await Site.create(context);
  const notes = [
    ['x'.repeat(4096), 'x'.repeat(4096)],
    ['y'.repeat(4097), 'y'.repeat(4096)],
    [`z${'🙂'.repeat(20_000)}`, `z${'🙂'.repeat(4095)}`],
  ];
  for (const [index, [given, kept]] of notes.entries()) {
    const { revision } = await site.json([...LOAD, '-m', given], `{ object policy name p${index} }`);
    assert.equal((await site.tell(`history.get revision=${revision}`)).message, kept);
  }
  await site.tell(`policy.delete name=p0 history={ user ${'u'.repeat(4097)} command ${'c'.repeat(4097)} }`);
  const [{ user, command }] = await site.json(['history', '-n', '1']);
  assert.deepEqual([user, command], ['u'.repeat(4096), 'c'.repeat(4096)]);
});

limit('history-names', async (context) => {
  const site = await Site.create(context);
  const shown = async (count, line) => {
    const { revision } = await site.ask((console) => console.load(lines(count, line)));
    const { stdout } = await site.accepts(['history', String(revision)]);
    return [stdout.match(/^[+~] /gm).length, /and (\S+) more/.exec(stdout)?.[1]];
  };
  assert.deepEqual(await shown(1000, (index) => `{ object policy name p${index} }`), [1000, undefined]);
  assert.deepEqual(await shown(1001, (index) => `{ object name-list name l${index} }`), [1000, '1']);
  const entry = (name) => (index) => `{ object name-node list l${index} name ${name} }`;
  assert.deepEqual(await shown(1000, entry('a.test')), [1000, undefined]);
  assert.deepEqual(await shown(1001, entry('b.test')), [1000, '1']);
});
