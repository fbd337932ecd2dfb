import assert from 'node:assert/strict';
import { test } from 'node:test';
import { convertVantio } from '#dist/engine/convert/vantio/convert.js';
import { readVantioDump } from '#dist/engine/convert/vantio/read.js';
import { objectType } from '#dist/engine/schema/registry.js';
import { parseDump, parseValue } from '#dist/engine/text/parse.js';
import { vantioDump } from '#test/vantio.js';

const VIEW = '{ object => view name => main }\n';

async function convert(text) {
  const { tables, rows } = convertVantio(await readVantioDump([Buffer.from(text)], 'old'));
  for (const { object, layer: _, ...fields } of tables) {
    assert.deepEqual(objectType(object).validate(fields, { partial: true }).issues, [], object);
  }
  return {
    rows,
    all: (type) => tables.filter(({ object }) => object === type),
    one: (type, name) => tables.find((table) => table.object === type && table.name === name),
    outcome: (field) =>
      rows
        .filter((row) => row.field === field)
        .map(({ outcome }) => outcome)
        .join(),
    note: (field) => rows.find((row) => row.field === field).note,
  };
}

test('the report has every field of the input exactly once', async () => {
  const { rows } = await convert(vantioDump(53));
  const given = parseDump(vantioDump(53)).flatMap(({ table }) => Object.keys(table).filter((key) => key !== 'object'));
  const reported = rows.flatMap(({ field, count = 1 }) => Array(count).fill(field));
  assert.deepEqual(reported.sort(), given.sort());
  assert.deepEqual(
    rows.filter(({ outcome }) => outcome === 'not-converted'),
    [],
  );
});

test('an unknown or invalid field is reported with its line, and the rest is converted', async () => {
  const result = await convert(
    '{ object => view name => main\n uar-redirect => x\n max-cache-ttl => soon\n max-ncache-ttl => 60 }',
  );
  const missed = result.rows.filter(({ outcome }) => outcome === 'not-converted');
  assert.deepEqual(
    missed.map(({ line, field }) => [line, field]),
    [
      [2, 'uar-redirect'],
      [3, 'max-cache-ttl'],
    ],
  );
  assert.deepEqual(result.one('resolver', 'main'), { object: 'resolver', name: 'main', 'max-ncache-ttl': '60' });
});

test('an access restriction that cannot be converted fails the conversion', async () => {
  const refusing =
    '{ object => lvp-binding policy => p view => main priority => 5 }{ object => lvp-policy name => p action => refuse';
  const dumps = [
    '{ object => view name => main clients => (trusted-nets) }',
    '{ object => view name => main cleints => (10.0.0.0/8) }',
    '{ object => view name => main allow-query => (10.0.0.0/8) }',
    `${VIEW}{ object => lwview name => l view => main clients => (10.0.0.0/33) }`,
    `${VIEW}{ object => server blackhole-clients => (nonsense) }`,
    `${VIEW}{ object => server listen-on => (((eth0) 53)) }`,
    `${VIEW}{ object => server clients => (10.0.0.0/8) }`,
    `${VIEW}{ object => view-selector view => main source-address => 10.0.0.300 }`,
    `${VIEW}{ object => view-selector view => main source-adress => 10.0.0.0/8 }`,
    `${VIEW}{ object => view-selector view => gone source-address => 10.0.0.0/8 }`,
    `${VIEW}${refusing} selectors => (client-address missing) }`,
    `${VIEW}${refusing} selectors => (client-address l) }{ object => lvp-list name => l }{ object => lvp-ip-node list => l address => x }`,
  ];
  for (const dump of dumps) await assert.rejects(convert(dump), /old:\d+:\d+: .*restricts access/, dump);
});

test('only a lone view gets a catch-all that the dump lacks', async () => {
  const single = await convert(`${VIEW}{ object => view name => chaos class => CH }`);
  assert.deepEqual(single.all('view-selector'), [{ object: 'view-selector', view: 'main' }]);
  assert.equal(single.outcome('class'), 'not-converted');
  const several = await convert(`${VIEW}{ object => view name => other }`);
  assert.deepEqual(several.all('view-selector'), []);
  assert.match(several.note('(none in the dump)'), /no catch-all/);
});

test('keys, sources and the cache size move to resolvers', async () => {
  const result = await convert(`
    { object => server max-cache-size => 1G max-cache-ttl => 600 }
    { object => view name => a query-source => 192.0.2.1#5353 query-source-v6 => '*'
      trusted-keys => ((. 257 3 13 AQID) (. 257 3 13 'BA UG')) }
    { object => view name => b max-cache-ttl => 60 }`);
  const expected = `{ object=resolver name=a query-source-pool=(512 192.0.2.1) query-source-pool-v6=(512 ::)
    trusted-keys=((. ('257 3 13 AQID' '257 3 13 BAUG'))) max-cache-size=512M max-cache-ttl=600 }`;
  assert.deepEqual(result.one('resolver', 'a'), parseValue(expected));
  assert.deepEqual(
    result.one('resolver', 'b'),
    parseValue('{ object=resolver name=b max-cache-ttl=60 max-cache-size=512M }'),
  );
});

test('rate limits', async () => {
  const limit = (fields) => convert(`${VIEW}{ object => server rate-limiting-max-qps => 9 ${fields} }`);
  for (const [factor, action] of [
    [0, 'drop'],
    [1, 'truncate'],
    [4, 'truncate'],
  ]) {
    const result = await limit(`rate-limiting => true rate-limiting-truncate-factor => ${factor}`);
    assert.equal(result.one('policy', 'rate-limiting').action, action);
    assert.equal(result.note('rate-limiting-truncate-factor').includes('one in'), factor > 1);
  }
  const off = await limit('rate-limiting => false');
  assert.deepEqual([off.all('ratelimiter'), off.outcome('rate-limiting-max-qps')], [[], 'obsolete']);
  const name = 'rate-limiting-by-response-size';
  const bySize = await limit(
    `${name} => true ${name}-threshold => 900 ${name}-action => drop ${name}-exclusions => (10.0.0.0/8)`,
  );
  const selector = `(and ((response-size 900) (not ((client-address-is (10.0.0.0/8)))) (ratelimiter ${name})))`;
  assert.deepEqual(bySize.one('policy', name).selector, parseValue(selector));
  assert.deepEqual([bySize.all('binding')[0].when, bySize.outcome('rate-limiting-max-qps')], ['presend', 'rewritten']);
  assert.equal((await limit(`${name} => true`)).outcome(name), 'not-converted');
});

test('what depends on something unconverted is left out too', async () => {
  const result = await convert(`${VIEW}
    { object => lvp-list name => both lists => (a b) }
    { object => lvp-policy name => child selectors => (qname (both exact)) action => answer-nxdomain }
    { object => lvp-policy name => parent children => (child) }
    { object => lvp-policy name => loop children => (loop) }
    { object => lvp-policy name => logger action => log }
    { object => lvp-binding policy => parent view => main priority => 5 }`);
  assert.deepEqual(result.all('policy'), [{ object: 'policy', name: 'logger' }]);
  assert.deepEqual([result.all('binding'), result.all('name-list')], [[], []]);
  assert.equal(result.outcome('action'), 'not-converted,obsolete');
});

test("generated objects keep off the dump's names, and restrictions stay first", async () => {
  const result = await convert(`{ object => view name => main clients => (10.0.0.0/8) }
    { object => lvp-policy name => main-clients action => stop }
    { object => lvp-binding policy => main-clients server => 1 priority => 0 }`);
  assert.deepEqual(
    result.all('binding').map(({ policy, priority }) => [policy, priority]),
    [
      ['main-clients-2', '1'],
      ['main-clients', '10'],
    ],
  );
});

test('layers keep their order and their share of an object', async () => {
  const result = await convert(`{ object => server layer-order => (operator feed base) hidden-layers => (base) }
    { object => view name => main layer => feed max-cache-ttl => 5 clients => (10.0.0.0/8) }
    { object => view name => main max-cache-ttl => 9 clients => (10.1.0.0/16) }`);
  const layers = result.all('layer').map(({ name, priority, hidden }) => [name, priority, hidden]);
  assert.deepEqual(layers, [
    ['operator', '0', undefined],
    ['feed', '10', undefined],
    ['base', '20', 'true'],
  ]);
  assert.deepEqual(
    result.all('resolver').map((each) => [each.layer, each['max-cache-ttl']]),
    [
      [undefined, '9'],
      ['feed', '5'],
    ],
  );
  assert.deepEqual(
    result.all('policy').map(({ selector }) => selector),
    [parseValue('(not ((client-address-is (10.1.0.0/16))))')],
  );
});

test('pasted responses are read like a dump', async () => {
  const result = await convert(`vantio> view.get name=main\n{ type => 'view.get' name => 'main' }
    { type => 'server.get' mdr-category => (('bots' ('192.0.2.1.'))) }
    { type => 'mdr-list-domains' name => 'a.example' category => 'bots' } { name => 'b.example' category => 'bots' }`);
  assert.deepEqual(
    result.all('name-node').map(({ name }) => name),
    ['a.example', 'b.example'],
  );
});

test('a prompt gives its responses their type and view, however the session was saved', async () => {
  const session = (prompt) => `vantio> view.get name=main
    { type => 'view.get' }
    vantio> view.get name=other fields=(name)
    { name => other }
    vantio> server.get
    { mdr-category => (('bots' ('192.0.2.1'))) }
    ${prompt}
    { type => 'mdr-list-domains' name => 'a.example' category => 'bots' } { name => 'b.example' category => 'bots' }
    vantio>`;
  for (const prompt of [
    'vantio> mdr-list-domains view=other',
    'vantio>MDR-list-domains max-results=5 \\\n view="other"\r',
    'vantio> vantio> mdr-list-domains view=other # all of them',
  ]) {
    const result = await convert(session(prompt));
    assert.deepEqual(
      result.all('binding').map(({ view, server }) => [view, server]),
      [['other', undefined]],
    );
    assert.deepEqual([result.all('view').length, result.all('name-node').length], [2, 2]);
  }
  await assert.rejects(convert(session('vantio> mdr-list-domains view=(other')), /old:7: cannot read the command/);
});

test('the exact selector becomes an exact match on its lists, at any depth', async () => {
  const result = await convert(`${VIEW} { object => lvp-list name => a } { object => lvp-list name => exact }
    { object => lvp-policy name => p action => refuse selectors => (and ((exact a) (not ((exact (a exact)))))) }
    { object => lvp-policy name => q action => refuse selectors => (qname (exact subdomain)) }`);
  const on = (list) => ['qname', [list, 'exact']];
  assert.deepEqual(
    result.all('policy').map(({ selector }) => selector),
    [
      ['and', [on('a'), ['not', [['or', [on('a'), on('exact')]]]]]],
      ['qname', ['exact', 'subdomain']],
    ],
  );
});

test('what is no dump is refused', async () => {
  await assert.rejects(convert('# nothing\n'), /has no objects/);
  await assert.rejects(convert('{ name => x }'), /old:1:1: this table does not say what it is/);
  await assert.rejects(convert('{ object => resolver name => r }'), /loadconf/);
  await assert.rejects(convert(VIEW + VIEW), /old:2:1: view 'main' is already defined at line 1/);
});

test('odd names from the dump stay on their line, and an impossible layer has its place', async () => {
  const { rows } = await convert(`${VIEW} { object => 'a\x1b\nb' 'c\x1bd' => 1 }`);
  assert.doesNotMatch(rows.flatMap(Object.values).join(), /[\x1b\n]/);
  await assert.rejects(convert(`${VIEW} { object => 'a\x1bb' clients => () }`), /object of type a\\x1bb/);
  await assert.rejects(convert("\n{ object => view name => a layer => '*' }"), /old:2:1: layer must be a name/);
});

test('two view-selectors for the same clients are merged, or refused at their line if they disagree', async () => {
  const views = `${VIEW}{ object => view name => other }\n{ object => view-selector view => main }\n`;
  const same = await convert(`${views}{ object => view-selector view => main }`);
  assert.deepEqual([same.all('view-selector').length, same.outcome('view')], [1, 'carried,obsolete']);
  await assert.rejects(convert(`${views}{ object => view-selector view => other }`), /old:4:\d+: .* at line 3 selects/);
});

test('no layer gets the name that stands for all of them', async () => {
  await assert.rejects(convert(`${VIEW}{ object => layer name => '*' }`), /old:2:1: a layer cannot be named/);
  const ordered = await convert(`${VIEW}{ object => server layer-order => (operator '*') }`);
  assert.deepEqual([ordered.outcome('layer-order'), ordered.all('layer').length], ['not-converted', 1]);
});
