import assert from 'node:assert/strict';
import { test } from 'node:test';
import { applyTransaction } from '#dist/engine/client/client.js';
import { openScratch } from '#dist/engine/client/offline.js';
import { convertVantio } from '#dist/engine/convert/vantio/convert.js';
import { readVantioDump } from '#dist/engine/convert/vantio/read.js';
import { objectType } from '#dist/engine/schema/registry.js';
import { parseDump } from '#dist/engine/text/parse.js';
import { formatInline } from '#dist/engine/text/print.js';
import { vantioDump } from '#test/vantio.js';
import { campaign, refused } from './support/campaign.js';
import { mutateText, mutateValue, partsOf } from './support/mutate.js';

const MORE = `
{ object => server max-cache-size => 1G max-cache-ttl => 600 layer-order => (operator feed) hidden-layers => (feed)
  rate-limiting-by-response-size => ((512 10) (1024 2)) rate-limiting-unenforced => true }
{ object => layer name => feed }
{ object => monitoring querystore => { duration => 5m } }
{ object => view name => public layer => feed class => IN query-source => 192.0.2.1#5353 query-source-v6 => '*'
  trusted-keys => ((. 257 3 13 AQID)) managed-keys => ((test 257 3 13 AQID)) forward => ((corp.test only (192.0.2.53))) }
`;
const TABLES = parseDump(vantioDump(53) + MORE).map(({ table }) => table);
const DONORS = TABLES.flatMap(partsOf);
const IDENTITY = ['object', 'name', 'view', 'list', 'address', 'policy', 'priority', 'server', 'action', 'category'];
const VIEW = { object: 'view', name: 'public' };

/** A table with some of its fields, followed by the tables that it names. */
function someTables(random, table) {
  const isLarge = Object.keys(table).length > 6;
  const fields = Object.entries(table).filter(([key]) => !isLarge || IDENTITY.includes(key) || random.oneIn(3));
  const words = partsOf(table);
  const named = TABLES.filter(
    (other) => other !== table && /^(lvp-|lw)/.test(other.object) && words.includes(other.name),
  );
  return [Object.fromEntries(fields), ...named.flatMap((other) => someTables(random, other))];
}

function someDump(random) {
  const tables = random.several(2, () => someTables(random, random.pick(TABLES))).flat();
  if (!tables.some(({ object }) => object === 'view')) tables.push(VIEW);
  const damaged = random.oneIn(4) ? random.below(tables.length) : 0;
  const text = tables.map((table, index) =>
    formatInline(index === damaged ? mutateValue(random, table, DONORS) : table),
  );
  return random.oneIn(8) ? mutateText(random, text.join('\n')) : text.join('\n');
}

test('the Vantio converter', (context) => {
  const scratch = openScratch();
  context.after(() => scratch.close());
  return campaign(context, { shares: { converted: 0.4, refused: 0.05 } }, async (random, round) => {
    round.input = someDump(random);
    let tables;
    try {
      ({ tables } = convertVantio(await readVantioDump([Buffer.from(round.input)], 'in')));
    } catch (error) {
      return refused(error);
    }
    for (const { object, layer: _, ...fields } of tables) {
      assert.equal(objectType(object).validate(fields, { partial: true }).issues[0]?.message, undefined);
    }
    if (!random.oneIn(50)) return 'converted';
    // A problem found this late names no line of the dump, so the converter must have reported it already.
    const steps = tables.map((put) => ({ put }));
    assert.equal((await applyTransaction(scratch, { check: true }, steps)).problems?.[0].message, undefined);
    return 'loaded';
  });
});
