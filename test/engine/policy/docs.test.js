import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import packet from 'dns-packet';
import { ACTIONS } from '#dist/engine/schema/actions.js';
import { SELECTORS } from '#dist/engine/schema/selectors.js';
import { gist, QueryRig } from '#test/query-rig.js';

const readPage = (name) => readFileSync(new URL(`../../../docs/${name}.md`, import.meta.url), 'utf8');
const scriptOf = (text) => Array.from(text.matchAll(/^```tell\n(.*?)^```/gms), ([, script]) => script).join('');

/** The rows of the first table, keyed by its headings. */
function rowsOf(text) {
  const [headings, , ...rows] = /(?:^\|.*\n)+/m
    .exec(text)[0]
    .trim()
    .split('\n')
    .map((line) => line.split('|').map((cell) => cell.trim()));
  return rows.map((cells) => Object.fromEntries(headings.map((heading, index) => [heading, cells[index]])));
}

function expand(data) {
  const [, stem, length] = /^(.*\.)0\/(\d+)$/.exec(data) ?? [];
  return stem ? Array.from({ length: 2 ** (32 - length) }, (_, host) => stem + host) : data.split(' ').filter(Boolean);
}

const [introduction, ...recipes] = readPage('recipes').split(/^## /m);

for (const recipe of recipes) {
  // A recipe goes by its first policy, so that its heading and prose can be reworded.
  test(`recipe ${/^policy\.add name=(\S+)/m.exec(scriptOf(recipe))[1]}`, async (context) => {
    const rig = await QueryRig.start(context, scriptOf(recipe));
    for (const { Name, Type, Data } of rowsOf(introduction))
      rig.script(`${Name} ${Type.replace('CNAME', '*')}`, expand(Data));
    for (const { Query, Times = 1, Response } of rowsOf(recipe)) {
      const [, name, type, client, tcp, withDo] = /^(\S+) (\S+)(?: from (\S+))?( over TCP)?( with DO)?$/.exec(Query);
      const edns = { udpPayloadSize: 4096, flags: withDo ? packet.DNSSEC_OK : 0 };
      for (let left = Number(Times); left > 0; left--) {
        const response = await rig.ask(name, type.replace('HTTPS', 'UNKNOWN_65'), {
          client,
          edns,
          protocol: tcp && 'tcp',
        });
        assert.equal(
          response?.answers.length > 10 ? `${response.answers.length} records` : gist(response),
          Response,
          Query,
        );
      }
    }
  });
}

test('the examples of view selection hold', async (context) => {
  const sections = readPage('views').split(/^## /m).filter(scriptOf);
  assert.ok(sections.length >= 2);
  for (const section of sections) {
    const rig = await QueryRig.start(context, scriptOf(section));
    for (const { Client, Destination, View } of rowsOf(section)) {
      await rig.ask('a.test', 'A', { client: Client, destination: Destination });
      assert.equal(rig.observed.at(-1).viewName || 'none', View, Client);
    }
  }
});

test('the page on policies has every selector and action, and examples that work', async (context) => {
  const page = readPage('policies');
  for (const keyword of [...Object.keys(SELECTORS), ...Object.keys(ACTIONS)]) {
    assert.match(page, new RegExp(`^\\|[^|]*\`\\(?${keyword}[ \`]`, 'm'));
  }
  const rig = await QueryRig.start(context, scriptOf(page));
  assert.deepEqual([await rig.gist('a.tracker.example'), rig.lookups], ['NXDOMAIN', []]);
  await rig.bind('selector=(qtype (TYPE731)) action=(named-action portal)');
  assert.deepEqual((await rig.ask('a.test', 'UNKNOWN_731')).answers[0].data, Buffer.of(0xab, 0xcd));
  await rig.tell('binding.add policy=school-nights server=1 priority=1');
  const at = async (time) => (await rig.tell(`server.query start-time=${Date.parse(time) / 1000}`)).rcode;
  assert.deepEqual([await at('2030-01-11T06:00+01:00'), await at('2030-01-13T06:00+01:00')], ['REFUSED', 'NXDOMAIN']);
});
