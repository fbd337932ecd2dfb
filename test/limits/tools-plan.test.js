import assert from 'node:assert/strict';
import { Sandbox } from '#test/cli.js';
import { DEAD_HINTS } from '#test/daemon.js';
import { limit } from '#test/limits.js';

/** Each policy cuts both the names and the clients once more, so the sets of queries grow with its square. */
function site(policies, action) {
  const objects = Array.from(
    { length: policies },
    (_, index) => `
    { object => policy name => p${index} action => ${index === 0 ? action : 'refuse'}
      selector => (and ((client-address-is (10.${index >> 8}.${index & 255}.0/24)) (qname-is (n${index}.example subdomain)))) }
    { object => binding policy => p${index} view => homes priority => ${index} }`,
  );
  return `{ object => resolver name => world ${DEAD_HINTS} } { object => view name => homes resolver => world }
    { object => view-selector source-address => 10.0.0.0/8 view => homes } ${objects.join('')}`;
}

limit('impact-work', async (context) => {
  const box = new Sandbox();
  context.after(() => box.remove());
  const unexamined = async (policies) => {
    await box.output(['loadconf', '--all', '-c', `db${policies}`, '-'], { input: site(policies, 'refuse') });
    const { stdout } = await box.run(['plan', '-c', `db${policies}`, '--json', '-'], { input: site(policies, 'drop') });
    return JSON.parse(stdout).unexamined;
  };
  assert.deepEqual(await unexamined(10), []);
  assert.deepEqual(await unexamined(1000), ["some queries in view 'homes': the work bound was reached"]);
});
