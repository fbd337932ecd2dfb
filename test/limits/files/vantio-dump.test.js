import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { Sandbox } from '#test/cli.js';
import { limit } from '#test/limits.js';

const HEAD = '{ object view name world }\n{ object lvp-list name feed element-type name }\n';
const HEAD_LINES = 2;
const HEAP_MEGABYTES = 96;

const times = (count, make) => Array.from({ length: count }, (_, at) => make(at)).join(' ');

/** How many lines are surely too many, and each line. */
const SHAPES = {
  'list entries': [400_000, (at) => `{ object => "lvp-node" list => "feed" name => "host${at}.example.test" }`],
  'invalid entries': [400_000, (at) => `{ object lvp-node list feed name h${at}..test }`],
  'entries with long tags': [
    100_000,
    (at) => `{ object lvp-node list feed name h${at}.test tag ${'Ω'.repeat(200)}${at} }`,
  ],
  views: [30_000, (at) => `{ object view name v${at} clients (10.${at >> 8}.${at & 255}.0/24) }`],
  'plain views': [60_000, (at) => `{ object view name v${at} }`],
  'unknown fields': [1000, (at) => `{ object view name v${at} ${times(500, (field) => `f${field} 1`)} }`],
  'names within views': [
    1000,
    (at) =>
      `{ object view name v${at} redirect-nxdomain-replace ((. (192.0.2.1))) ` +
      `redirect-nxdomain-exclusions (${times(500, (name) => `n${name}.test`)}) }`,
  ],
};

for (const [part, [tooMany, lineOf]] of Object.entries(SHAPES)) {
  const trial = async (context) => {
    const box = new Sandbox();
    context.after(() => box.remove());
    const convert = (count) => {
      box.write('in.dump', HEAD + Array.from({ length: count }, (_, at) => `${lineOf(at)}\n`).join(''));
      const env = { NODE_OPTIONS: `--max-old-space-size=${HEAP_MEGABYTES}` };
      return box.run(['convertconf', '-c', 'new.vdb2', 'in.dump'], {
        env,
        wrapper: ['sh', '-c', '"$@" >/dev/null', 'sh'],
      });
    };

    let count = tooMany;
    for (let outcome = await convert(count); outcome.status !== 0; outcome = await convert(count)) {
      assert.equal(outcome.status, 1, outcome.stderr);
      assert.match(outcome.stderr, /the dump is too large: .* NODE_OPTIONS=--max-old-space-size=\d+/);
      assert.ok(!existsSync(box.path('new.vdb2')));
      const line = /in\.dump:(\d+):1: from here on/.exec(outcome.stderr)?.[1];
      count = line === undefined ? Math.floor(count * 0.8) : Number(line) - HEAD_LINES - 1;
    }
    context.diagnostic(`${count} fit`);
    assert.ok(count < tooMany && count > tooMany / 10, `${count} fit`);
    assert.ok(existsSync(box.path('new.vdb2')));
  };
  limit('vantio-dump', trial, { part });
}
