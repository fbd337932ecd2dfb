import assert from 'node:assert/strict';
import { test } from 'node:test';
import { describeListener } from '#dist/daemon/listeners/listener.js';
import { ownAddressTest } from '#dist/daemon/listeners/own-addresses.js';
import { planListeners } from '#dist/daemon/listeners/plan.js';
import { parsePortAcl, permits } from '#dist/daemon/listeners/port-acl.js';
import { parseAddress } from '#dist/engine/dns/address.js';
import { serverObject } from '#dist/engine/schema/objects/server.js';
import { parseValue } from '#dist/engine/text/parse.js';

const addresses = [
  ['lo', '127.0.0.1', 0],
  ['lo', '::1', 0],
  ['eth0', '192.0.2.1', 0],
  ['eth0', 'fe80::1', 2],
  ['eth1', '198.51.100.1', 0],
].map(([name, text, scope]) => ({ interface: name, address: parseAddress(text), scope }));

function plan(text, canUseWildcard = true) {
  const { fields } = serverObject.validate(text ? { 'listen-on-matching': parseValue(text) } : {});
  const configs = serverObject.decode(fields)['listen-on-matching'];
  return planListeners(configs, { addresses, canUseWildcard, dnsPort: 53, defaultInstances: 2 });
}

for (const [text, expected, canUseWildcard] of [
  [undefined, '0.0.0.0#53 ::#53'],
  [undefined, '127.0.0.1#53 192.0.2.1#53 198.51.100.1#53 ::1#53 fe80::1%eth0#53', false],
  ['({patterns=(0.0.0.0/0 ::1) port=54})', '0.0.0.0#54 ::1#54'],
  ['({patterns=(!192.0.2.0/24 0.0.0.0/0)})', '127.0.0.1#53 198.51.100.1#53'],
  ['({interface=eth0})', '192.0.2.1#53 fe80::1%eth0#53'],
  ['({patterns=(127.0.0.53)})', '127.0.0.53#53'],
  ['({patterns=(127.0.0.1)} {patterns=(0.0.0.0/0)})', '127.0.0.1#53 192.0.2.1#53 198.51.100.1#53'],
  [
    '({patterns=(::1) protocol=dot tls-certificate=c} {patterns=(::1) protocol=doh tls-certificate=c})',
    '::1#853 (dot) ::1#443 (doh)',
  ],
]) {
  test(`listen-on-matching ${text} gives ${expected}`, () => {
    const { listeners, errors } = plan(text, canUseWildcard);
    const words = (line) => line.split(' ').sort();
    assert.deepEqual(words(listeners.map(describeListener).join(' ')), words(expected));
    assert.deepEqual(errors, []);
  });
}

test('an element that matches nothing is an error', () => {
  assert.match(plan('({patterns=(203.0.113.1)})').errors[0], /matches no address/);
});

test('a port ACL governs privileged ports only', () => {
  const portAcl = parsePortAcl('((53 (!192.0.2.1 0.0.0.0/0)))');
  const allowed = (text) => plan(text).listeners.map((listener) => permits(portAcl, listener));
  assert.deepEqual(allowed('({patterns=(127.0.0.1 192.0.2.1)})'), [true, false]);
  assert.deepEqual(allowed('({patterns=(127.0.0.1) port=54} {patterns=(192.0.2.1) port=5353})'), [false, true]);
});

test('the daemon knows which addresses lead back to it', () => {
  const isOwn = ownAddressTest(plan('({patterns=(0.0.0.0/0)} {patterns=(::1) port=54})').listeners);
  const cases = [
    ['127.9.9.9', 53],
    ['::1', 54],
    ['::1', 53],
    ['127.0.0.1', 54],
    ['203.0.113.1', 53],
  ];
  assert.deepEqual(
    cases.map(([text, port]) => isOwn(parseAddress(text), port)),
    [true, true, false, false, false],
  );
});
