// The limits of the text format, through the commands that read it.
import assert from 'node:assert/strict';
import { formatObjects, parseCommand } from '#dist/index.js';
import { limit } from '#test/limits.js';
import { lines, MIB, repeated } from '../support/pieces.js';
import { assertFailed, feed, LOAD, Site } from '../support/tools.js';

/** The table and the negations take 63 levels. */
function negated31Times(selector, [open, close] = ['(not (', '))']) {
  const policy = `{ object policy name deep selector ${open.repeat(31)}${selector}${close.repeat(31)} }`;
  return `${policy} { object address-list name nets }`;
}

function placesIn(stderr) {
  return Array.from(stderr.matchAll(/standard input:(\d+):(\d+):/g), ([, line, column]) => `${line}:${column}`);
}

limit('text-nesting', async (context) => {
  const site = await Site.create(context);
  await site.refuses(LOAD, negated31Times('(qtype (A))'), /standard input:1:\d+: nested more than 64 deep/);
  // The short form is stored, and dumped, as the long one.
  await site.refuses(LOAD, negated31Times('(qtype (A))', ['(not ', ')']), /input:1:36: .*nested more than 64 deep/);
  await site.accepts(LOAD, negated31Times('(client-address nets)'));
  const { stdout } = await site.accepts(['dumpconf', '--all']);
  assert.equal((await site.json(LOAD, stdout)).changed, 0);
});

limit(
  'text-nesting',
  () => {
    const table = (depth) => ({ a: JSON.parse(`${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}`) });
    assert.equal(formatObjects([table(64)]).split('(').length - 1, 63);
    assert.throws(() => formatObjects([table(65)]), /nested too deeply/);
    const endless = {};
    endless.self = endless;
    assert.throws(() => formatObjects([endless]), /nested too deeply/);
  },
  { part: 'in a program' },
);

limit(
  'text-values',
  () => {
    const command = (values) => `resolver.update preload-nxdomain=(${'a '.repeat(values - 1)})`;
    assert.equal(parseCommand(command(1_000_000))['preload-nxdomain'].length, 999_999);
    assert.throws(() => parseCommand(command(1_000_001)), /more than 1000000 values/);
  },
  { part: 'a command' },
);

limit('text-string', async (context) => {
  const site = await Site.create(context);
  const policy = (comment) => `{ object policy name long comment "${comment}" }`;
  for (const tooLong of ['x'.repeat(MIB + 1), `${'é'.repeat(MIB / 2)}x`]) {
    await site.refuses(LOAD, policy(tooLong), /standard input:1:35: a string is longer than 1 MiB/);
  }
  // The limit is on the octets, however they are written.
  await site.accepts(LOAD, policy('\\x01'.repeat(MIB)));
  assert.ok((await site.tell('policy.get name=long')).comment === '\x01'.repeat(MIB));
});

limit('text-recovery', async (context) => {
  const site = await Site.create(context);
  const filler = `${'x'.repeat(1023)}\n`;
  const placesWith = async (count) => {
    const { stderr } = await site.refuses(LOAD, repeated('{ a }\n', filler, count, '{ b }\n'), /'a' has no value/);
    return placesIn(stderr);
  };
  assert.deepEqual(await placesWith(32 * 1024 - 1), ['1:4', '32769:4']);
  // The search is given up between two reads.
  assert.deepEqual(await placesWith(33 * 1024), ['1:4']);
  assert.deepEqual(await placesWith(Infinity), ['1:4']);
});

const FAULTS = {
  syntax: () => '{ a }',
  fields: (index) => `{ object policy name p${index} actoin drop }`,
  references: (index) => `{ object view name v${index} resolver missing }`,
};
for (const [part, line] of Object.entries(FAULTS)) {
  limit(
    'errors-shown',
    async (context) => {
      const site = await Site.create(context);
      for (const count of [50, 51, 5000]) {
        const { stdout, stderr } = await site.refuses([...LOAD, '--json'], lines(count, line), /input:1:/);
        assert.equal(placesIn(stderr).length, 50);
        assert.deepEqual(
          JSON.parse(stdout).error.problems.map((problem) => problem.line),
          Array.from({ length: 50 }, (_, index) => index + 1),
        );
      }
    },
    { part },
  );
}

limit('error-places', async (context) => {
  const site = await Site.create(context);
  const entry = (index) => `{ object name-node list threats name n${index}.test ${index < 19_999 ? '' : 'tga x '}}`;
  const { stderr } = await site.refuses(LOAD, lines(20_001, entry), /unknown field 'tga'/);
  assert.deepEqual(placesIn(stderr), [`20000:${entry(19_999).indexOf('tga') + 1}`, '20001:1']);
});

limit('name-length', async (context) => {
  const site = await Site.create(context);
  const label = (length) => 'a'.repeat(length);
  // Each label has an octet for its length, and so has the root.
  const name = (octets) => `${label(63)}.${label(63)}.${label(63)}.${label(octets - 194)}`;
  const entry = (text) => `{ object name-node list threats name ${text} }`;
  await site.refuses(LOAD, entry(name(256)), /input:1:38: .*longer than 255 octets/);
  await site.refuses(LOAD, entry(`${label(64)}.test`), /input:1:38: .*longer than 63 octets/);
  const load = ['list-load', '--name', 'threats', '--strict', '-'];
  await site.refuses(load, `${name(256)}\n${label(64)}.test\n`, /:1: .*255 octets\n.*:2: .*63 octets/);
  assert.equal((await site.json(LOAD, entry(name(255)))).added, 1);
  assert.equal((await site.json(load, name(255))).unchanged, 1);
});

limit(
  'errors-shown',
  async (context) => {
    const site = await Site.create(context);
    const load = ['list-load', '--name', 'threats', '--format', 'native', '-'];
    const { stderr } = await site.refuses(
      load,
      lines(60, () => 'a b c'),
      /60 of 60 entries are invalid/,
    );
    // The count takes the place of one.
    assert.equal(stderr.match(/standard input:\d+:/g).length, 49);
    const result = await feed(site.box, ['diff', site.path, site.path, '--queries', '-'], repeated('', 'a.test AA\n'));
    assertFailed(result, /invalid query file/, 2);
    assert.equal(result.stderr.match(/unknown record type/g).length, 50);
  },
  { part: 'lists and queries' },
);
