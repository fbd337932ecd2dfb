import assert from 'node:assert/strict';
import { test } from 'node:test';
import { nodeAt } from '#dist/engine/lists/edit.js';
import { FORMATS } from '#dist/engine/lists/readers/line-reader.js';
import { readLists } from '#dist/engine/lists/readers/read.js';
import { RecordCursor } from '#dist/engine/lists/records.js';
import { objectType } from '#dist/engine/schema/registry.js';
import { decodeTextStream } from '#dist/engine/text/file.js';
import { campaign, refused } from './support/campaign.js';
import { LIST_SAMPLES } from './support/list-samples.js';
import { chopped, mutateText, saved } from './support/mutate.js';

/** What a list would hold, or why the file is refused. */
async function read(pieces, options) {
  let reading;
  try {
    reading = await readLists([{ label: 'in', pieces: decodeTextStream(pieces, 'in') }], options);
  } catch (error) {
    return refused(error);
  }
  const nodes = [];
  for (const cursor = new RecordCursor(reading.edit.chunks); !cursor.done; cursor.advance()) {
    nodes.push(nodeAt(cursor, reading.type, 'list'));
  }
  for (const { message } of [...reading.problems, ...reading.warnings]) assert.doesNotMatch(message, /[\x00-\x1f]/);
  return { type: reading.type, nodes, invalid: reading.invalid };
}

test('list files', (context) => {
  assert.deepEqual(Object.keys(LIST_SAMPLES), FORMATS);
  const shares = Object.fromEntries(FORMATS.map((format) => [format, 0.02]));
  return campaign(context, { shares }, async (random, round) => {
    const format = random.pick(FORMATS);
    const [head, ...lines] = LIST_SAMPLES[format];
    const body = [lines[0], ...random.several(4, () => random.pick(lines))].join('\n');
    const text = random.oneIn(4) ? mutateText(random, head + body) : head + mutateText(random, body);
    const options = {
      format: random.oneIn(2) ? format : undefined,
      column: format === 'csv' ? random.pick([undefined, undefined, '2', 'domain']) : undefined,
      type: random.pick([undefined, undefined, 'name-list', 'name-list', 'address-list']),
      tolerance: random.oneIn(8) ? 'none' : 'any',
    };
    round.input = { text, options };
    const bytes = saved(random, text);
    const result = await read([bytes], options);
    if (random.oneIn(16)) assert.deepEqual(await read(chopped(random, bytes), options), result);
    if (result === 'refused') return result;
    // An entry that the schema would refuse or rewrite could never be deleted, dumped or loaded again.
    const type = objectType(result.type.replace('list', 'node'));
    for (const node of result.nodes) {
      const { fields, issues } = type.validate(node);
      assert.equal(JSON.stringify([issues, fields]), JSON.stringify([[], node]));
    }
    assert.equal(new Set(result.nodes.map(({ name, address }) => name ?? address)).size, result.nodes.length);
    return result.nodes.length > 0 ? format : 'empty';
  });
});
