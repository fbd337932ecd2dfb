import assert from 'node:assert/strict';
import { Sandbox } from '#test/cli.js';
import { limit } from '#test/limits.js';
import { times } from '../support/serving.js';

/** The rows of the report that say `not-converted`. */
async function missedIn(context, objects) {
  const box = new Sandbox();
  context.after(() => box.remove());
  box.write('in.dump', ['{ object view name world }', ...objects].join('\n'));
  const { rows } = await box.json(['convertconf', '-c', 'new.vdb2', 'in.dump']);
  return rows.filter(({ outcome }) => outcome === 'not-converted');
}

for (const [part, inOrder] of [
  ['parents first', (chain) => chain],
  ['children first', (chain) => chain.reverse()],
]) {
  const trial = async (context) => {
    const missedOf = (depth) => {
      const rest = (level) => (level === depth - 1 ? 'action answer-nxdomain' : `children (p${level + 1})`);
      const chain = times(depth, (level) => `{ object lvp-policy name p${level} ${rest(level)} }`);
      return missedIn(context, [...inOrder(chain), '{ object lvp-binding policy p0 view world priority 5 }']);
    };
    assert.deepEqual(await missedOf(64), []);
    for (const depth of [65, 10_000]) {
      const notes = (await missedOf(depth)).map(({ note }) => note).join('\n');
      assert.match(notes, /children nest too deeply; write this policy by hand/);
      assert.match(notes, /add this binding by hand/);
    }
  };
  limit('lvp-nesting', trial, { part });
}

limit('report-cell', async (context) => {
  const fields = ['a'.repeat(1000), 'b'.repeat(1001), `c${'🙂'.repeat(100_000)}`];
  const rows = await missedIn(
    context,
    fields.map((field, index) => `{ object view name v${index} ${field} 1 }`),
  );
  assert.deepEqual(
    rows.filter(({ object }) => object !== 'view-selector').map(({ field }) => field),
    [fields[0], `${'b'.repeat(1000)}...`, `c${'🙂'.repeat(999)}...`],
  );
});
