import assert from 'node:assert/strict';
import { test } from 'node:test';
import { findObjectType } from '#dist/engine/schema/registry.js';
import { parseArguments, parseCommand } from '#dist/engine/text/command.js';
import { decodeText, decodeTextStream } from '#dist/engine/text/file.js';
import { parseDump, parseDumpStream, parseValue } from '#dist/engine/text/parse.js';
import { formatInline, formatTable } from '#dist/engine/text/print.js';
import { CASES, campaign, refused } from './support/campaign.js';
import { chopped, mutateText, saved } from './support/mutate.js';
import { someObject } from './support/objects.js';

const same = (left, right, message) => assert.equal(JSON.stringify(left), JSON.stringify(right), message);
const unquoted = (text) => text.replace(/"([\w./:-]+)"/g, '$1');

function written(random, table) {
  const choice = random.below(8);
  if (choice === 0) return JSON.stringify(random.oneIn(2) ? table : [table]);
  if (choice === 1) return `# a note\n${formatTable(table, 'tell')}`;
  return choice < 5 ? unquoted(formatInline(table)) : formatInline(table);
}

/** What is stored must be accepted again unchanged, and be fit for use. */
function checkAgainstSchema(parsed) {
  const { object, ...given } = parsed.table;
  const type = typeof object === 'string' ? findObjectType(object) : undefined;
  if (type === undefined) return 'parsed';
  const { fields, issues } = type.validate(given);
  for (const { path, atKey, message } of issues) {
    assert.ok(parsed.locate(path, atKey).line >= parsed.place.line);
    assert.doesNotMatch(message, /[\x00-\x1f]|\[object |undefined/);
  }
  if (issues.length > 0) return 'parsed';
  const again = type.validate(parseValue(formatInline(fields)));
  same([again.issues, again.fields], [[], fields]);
  assert.equal(typeof type.keyOf(fields), 'string');
  type.describe(type.redact(fields));
  return 'valid';
}

async function checkInPieces(pieces, expected) {
  const tables = [];
  try {
    for await (const { table } of parseDumpStream(decodeTextStream(pieces, 'in'), 'in')) tables.push(table);
  } catch (error) {
    refused(error);
    return assert.equal(expected, undefined, `only in pieces: ${error.message}`);
  }
  same(tables, expected);
}

test('the text format', (context) =>
  campaign(context, { shares: { valid: 0.2, parsed: 0.2, refused: 0.1 } }, (random, round) => {
    let text = written(random, someObject(random));
    if (random.oneIn(16)) text += `\n${written(random, someObject(random))}`;
    round.input = random.oneIn(2) ? mutateText(random, text) : text;
    const bytes = saved(random, round.input);
    let parsed;
    try {
      parsed = parseDump(decodeText(bytes, 'in'), 'in');
    } catch (error) {
      round.count(refused(error));
    }
    const tables = parsed?.map(({ table }) => table);
    if (parsed !== undefined) {
      for (const table of tables) same(parseValue(formatTable(table, random.pick(['dump', 'tell']))), table);
      round.count(parsed.map(checkAgainstSchema).at(-1) ?? 'empty');
    }
    return random.oneIn(16) ? checkInPieces(chopped(random, bytes), tables) : undefined;
  }));

test('command lines', (context) =>
  campaign(context, { cases: CASES / 5, shares: { command: 0.2, refused: 0.1 } }, (random, round) => {
    const { object: _, ...fields } = someObject(random);
    const words = Object.entries(fields).map(
      ([key, value]) => key + random.pick(['=', '=', '+=']) + formatInline(value),
    );
    round.input = mutateText(random, unquoted(`view.update ${words.join(' ')}`)).toWellFormed();
    try {
      const line = random.oneIn(2)
        ? parseCommand(round.input)
        : { kind: 'command', request: parseArguments(round.input.split(' ')) };
      if (line.kind === 'command') same(parseCommand(formatInline(line.request, 'tell')).request, line.request);
      return line.kind;
    } catch (error) {
      return refused(error);
    }
  }));
