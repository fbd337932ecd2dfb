import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseCommand } from '#dist/api/request.js';
import { openScratch } from '#dist/engine/client/offline.js';

const LISTEN = 'server.update unset=(listen-on-matching)';
const NARROW = ['view-selector.add view=world source-address=192.0.2.0/24', 'view-selector.delete'];
const GUARD = [
  'selector.add name=strangers selector=(not (client-address-is (192.0.2.0/24)))',
  'policy.add name=guard selector=(named-selector strangers) action=refuse',
  'binding.add policy=guard view=world priority=1',
];
const LAYER = ['layer.add name=low priority=5 hidden=true', 'view-selector.add layer=low view=world'];

/** The commands that prepare, the change, and what it must warn of. */
const CASES = [
  [[], LISTEN, /open resolver/],
  [[LISTEN], 'view-selector.update comment=still-open', undefined],
  [[LISTEN], 'server.update max-tcp-clients=5', undefined],
  [NARROW, LISTEN, undefined],
  [[...NARROW, LISTEN], 'view-selector.add view=world source-address=::/0', /'::\/0'.*open resolver/],
  [[...NARROW, LISTEN], 'view-selector.add view=world source-address=10.0.0.0/8', undefined],
  [[...NARROW, LISTEN], 'view-selector.add view=world destination-address=127.0.0.1', undefined],
  [[...NARROW, LISTEN, ...LAYER], 'layer.update name=low hidden=false', /open resolver/],
  [GUARD, LISTEN, undefined],
  [[...GUARD, LISTEN], 'binding.delete policy=guard view=world', /open resolver/],
  [[...GUARD, LISTEN], 'policy.update name=guard action=stop', /open resolver/],
  [[...GUARD, LISTEN], 'policy.update name=guard action=drop', undefined],
  [[...GUARD, LISTEN], 'selector.update name=strangers selector=(qtype (ANY))', /open resolver/],
  [[], 'view-selector.delete', /nobody is served: there is no view-selector/],
  [[], 'server.update listen-on-matching=()', /nobody is served: listen-on-matching is empty/],
  [['view-selector.delete'], 'server.update max-tcp-clients=5', undefined],
];

test('a change warns only if it newly opens the resolver, or newly leaves it serving nobody', async () => {
  for (const [preparation, change, expected] of CASES) {
    const warnings = [];
    const target = openScratch({ create: 'defaults', onWarning: (warning) => warnings.push(warning) });
    for (const command of preparation) await target.call(parseCommand(command));
    warnings.length = 0;
    await target.call(parseCommand(change));
    await target.close();
    assert.match(warnings.join('\n'), expected ?? /^$/, [...preparation, change].join('; '));
  }
});
