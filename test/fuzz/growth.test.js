// Valid input in which a few characters repeat many times. Code that is linear in them takes milliseconds, and code
// that is quadratic, as a regular expression that backtracks is, takes seconds.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { convertVantio } from '#dist/engine/convert/vantio/convert.js';
import { readVantioDump } from '#dist/engine/convert/vantio/read.js';
import { readLists } from '#dist/engine/lists/readers/read.js';
import { LIST_FORMATS } from '#dist/engine/schema/list-reading.js';
import { findObjectType } from '#dist/engine/schema/registry.js';
import { parseArguments } from '#dist/engine/text/command.js';
import { parseDump } from '#dist/engine/text/parse.js';
import { formatInline, formatTable } from '#dist/engine/text/print.js';
import { listedQueries } from '#dist/engine/tools/capture/listed-queries.js';
import { peerOf } from '#test/query-rig.js';
import { vantioDump } from '#test/vantio.js';
import { CASES, campaign, refused } from './support/campaign.js';
import { LIST_SAMPLES } from './support/list-samples.js';
import { PUNCTUATION } from './support/mutate.js';
import { someObject } from './support/objects.js';

/** What is worse than quadratic shows at the first size, and would never end at the second. */
const SIZES = [1000, 8000];
const FACTOR = 8;
/** Between the 8 of linear growth and the 64 of quadratic. */
const MAX_RATIO = 24;
/** Less than this for the small input, or ten times as much for the large, is too little to compare. */
const NOTICEABLE_MILLISECONDS = 15;
const VANTIO_TABLES = parseDump(vantioDump(53)).map(({ table }) => formatInline(table));

/** By name: a function that gives a valid text, and how to read it. */
const READERS = {
  list(random) {
    const format = random.pick(LIST_FORMATS);
    const [head, ...lines] = LIST_SAMPLES[format];
    const options = {
      format: random.oneIn(2) ? format : undefined,
      tolerance: 'any',
      type: random.pick([undefined, 'rule-list']),
    };
    const read = (text) => readLists([{ label: 'in', bytes: [Buffer.from(head + text)] }], options);
    return [random.pick(lines), read];
  },
  dump: (random) => [
    formatInline(someObject(random)),
    (text) => {
      for (const { table } of parseDump(text)) {
        const { object, ...fields } = table;
        if (typeof object === 'string') findObjectType(object)?.validate(fields);
        formatTable(table);
      }
    },
  ],
  arguments: () => ['view.update name=a list+=(b c) comment=two words', (text) => parseArguments(text.split(' '))],
  vantio: (random) => [
    random.pick(VANTIO_TABLES),
    async (text) => convertVantio(await readVantioDump([Buffer.from(`${text}{ object=lwview name=x }`)], 'in')),
  ],
  queries: () => ['a.test A 192.0.2.1 # note', (text) => listedQueries([Buffer.from(text)], 'in', peerOf()).next()],
};
const KINDS = ['list', 'list', 'list', 'dump', 'dump', 'dump', 'arguments', 'vantio', 'queries'];

async function millisecondsFor(read, text) {
  const before = process.cpuUsage();
  try {
    await read(text);
  } catch (error) {
    refused(error);
  }
  return process.cpuUsage(before).user / 1000;
}

test('time grows in proportion to the input', (context) =>
  campaign(context, { cases: CASES / 100, shares: {} }, async (random, round) => {
    const kind = random.pick(KINDS);
    const [text, read] = READERS[kind](random);
    const at = random.below(text.length);
    const unit = random.oneIn(3) ? random.pick(PUNCTUATION) : text.slice(at, at + random.few(8));
    const after = random.pick(['', '', '!', '"', ' x']) + (random.oneIn(4) ? '' : text.slice(at));
    round.kind = text.slice(0, 20);
    round.input = { before: text.slice(0, at), unit, after };
    const time = (size) => millisecondsFor(read, text.slice(0, at) + unit.repeat(size / unit.length) + after);
    for (const size of SIZES) {
      if ((await time(size)) < NOTICEABLE_MILLISECONDS) continue;
      // The best of several, since compiling and collecting garbage count too.
      const small = Math.min(await time(size), await time(size));
      const allowed = Math.max(MAX_RATIO * small, 10 * NOTICEABLE_MILLISECONDS);
      let large = await time(FACTOR * size);
      if (large > allowed && large < 1000) large = Math.min(large, await time(FACTOR * size));
      assert.ok(large <= allowed, `${kind}: ${small} ms, but ${large} ms for ${FACTOR} times as much`);
    }
    return kind;
  }));
