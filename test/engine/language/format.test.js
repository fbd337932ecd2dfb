import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import fc from 'fast-check';
import { ConfigDocument } from '#dist/engine/language/document.js';
import { formatDocument } from '#dist/engine/language/format.js';
import { parseDump } from '#dist/engine/text/parse.js';
import { formatTable } from '#dist/engine/text/print.js';

const format = (text) => formatDocument(new ConfigDocument('file:///a.conf', text));
const tablesOf = (text) => parseDump(text).map(({ table }) => table);
const TABLES = tablesOf(readFileSync('test/compatibility/everything.conf', 'utf8'));

test('the layout is that of a dump, and comments, blank lines and spelling stay', () => {
  const written = `# Site


{object=policy   name 'a#b', # its name
  # Why.

      selector=(and ((qtype (A)) # only these
 (qname (l   exact))))  action # late
=drop
  # The end.
} # done
{object=view name=v}`;
  const expected = `# Site

{
    object => policy
    name => 'a#b' # its name
    # Why.

    selector => (
        and
        (
            (qtype (A)) # only these
            (qname (l exact))
        )
    )
    # late
    action => drop
    # The end.
} # done
{ object => view name => v }
`;
  assert.equal(format(written), expected);
  assert.equal(format(written.replaceAll('\n', '\r\n')), expected.replaceAll('\n', '\r\n'));
});

test('a dump is left as it is, and so are JSON and broken text', () => {
  const dump = TABLES.map((table) => formatTable(table)).join('');
  assert.equal(format(dump), dump);
  assert.deepEqual([format('[{"object": "server"}]'), format('{ object => (')], [undefined, undefined]);
});

test('wherever comments and blanks stand, all comments and the meaning are kept, and formatting again changes nothing', () => {
  const gap = fc.constantFrom(' ', ' ', '\n', '\n\n\n', ' , ', ' # C\n', '\n# C "(\n', '\t');
  fc.assert(
    fc.property(fc.constantFrom(...TABLES), fc.infiniteStream(gap), (table, gaps) => {
      let count = 0;
      const next = () => gaps.next().value.replace('C', () => `note-${count++}.`);
      const tokens = formatTable(table).match(/"(?:[^"\\]|\\.)*"|[(){}]|[^\s(){}]+/g);
      const text = tokens.map((token) => next() + token).join('') + next();
      const formatted = format(text);
      assert.deepEqual(tablesOf(formatted), [table]);
      assert.deepEqual(formatted.match(/note-\d+\./g), text.match(/note-\d+\./g));
      assert.doesNotMatch(formatted, /\t| , /);
      assert.equal(format(formatted), formatted);
    }),
    { seed: 3, numRuns: 400 },
  );
});
