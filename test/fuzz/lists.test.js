import assert from 'node:assert/strict';
import { test } from 'node:test';
import { encodeEdit, ListEditBuilder, nodeAt } from '#dist/engine/lists/edit.js';
import { readLists } from '#dist/engine/lists/readers/read.js';
import { RecordCursor } from '#dist/engine/lists/records.js';
import { LIST_FORMATS } from '#dist/engine/schema/list-reading.js';
import { objectType } from '#dist/engine/schema/registry.js';
import { campaign, refused } from './support/campaign.js';
import { LIST_SAMPLES } from './support/list-samples.js';
import { chopped, mutateText, saved } from './support/mutate.js';

const TYPES = [undefined, 'name-list', 'name-list', 'address-list', 'rule-list', 'rule-list'];

/** What a list would hold, or why the file is refused. */
async function read(pieces, options) {
  let reading;
  try {
    reading = await readLists([{ label: 'in', bytes: pieces }], options);
  } catch (error) {
    return refused(error);
  }
  // The daemon checks every record of an upload, and must accept whatever a reader makes.
  const upload = new ListEditBuilder(reading.type);
  for (const chunk of encodeEdit(reading.edit)) upload.addChunk(chunk);
  const nodes = [];
  for (const cursor = new RecordCursor(reading.edit.chunks); !cursor.done; cursor.advance()) {
    nodes.push(nodeAt(cursor, reading.type, 'list'));
  }
  for (const { message } of [...reading.problems, ...reading.warnings]) assert.doesNotMatch(message, /[\x00-\x1f]/);
  return { type: reading.type, nodes, invalid: reading.invalid };
}

test('list files', (context) => {
  assert.deepEqual(Object.keys(LIST_SAMPLES), LIST_FORMATS);
  const shares = Object.fromEntries(LIST_FORMATS.map((format) => [format, 0.01]));
  return campaign(context, { shares }, async (random, round) => {
    const format = random.pick(LIST_FORMATS);
    const [head, ...lines] = LIST_SAMPLES[format];
    const body = [lines[0], ...random.several(4, () => random.pick(lines))].join('\n');
    const text = random.oneIn(4) ? mutateText(random, head + body) : head + mutateText(random, body);
    const options = {
      format: random.oneIn(2) ? format : undefined,
      column: format === 'csv' ? random.pick([undefined, undefined, '2', 'domain']) : undefined,
      type: /^(?:regex|rules)$/.test(format) ? 'rule-list' : random.pick(TYPES),
      where: format === 'csv' || format === 'json' ? random.pick([undefined, undefined, ['domain!=']]) : undefined,
      'hosts-of-urls': random.oneIn(4),
      exceptions: random.oneIn(12),
      tag: random.pick([undefined, 'feed']),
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
    assert.equal(
      new Set(result.nodes.map(({ name, address, rule }) => name ?? address ?? rule)).size,
      result.nodes.length,
    );
    return result.nodes.length > 0 ? format : 'empty';
  });
});
