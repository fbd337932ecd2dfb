import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import Database from 'better-sqlite3';
import { checkFile, checkTarget } from '#dist/engine/tools/check/check.js';
import { configured, load, SITE } from '#test/configuration.js';
import { scratchFolder } from '#test/control.js';

const EVERYWHERE = '{ object => server }';
const ANYONE = '{ object => view-selector view => homes }';
const STUB = 'stub => ((corp ((ns.corp (192.0.2.9)))))';
const ANCHOR = 'managed-keys => ((. ()))';
const main = (fields) => `{ object => resolver name => main ${fields} }`;
const bound = (fields, binding = 'server => 1 priority => 1') =>
  `{ object => policy name => p ${fields} } { object => binding policy => p ${binding} }`;

/** What is loaded over a sound configuration, and the warnings that it must then get. */
const CASES = {
  'a sound configuration': ['', []],
  'any client, but only on loopback': [ANYONE, []],
  'listening everywhere for own networks': [EVERYWHERE, []],
  'any client on every address': [EVERYWHERE + ANYONE, ['open-resolver']],
  'half of the internet': [
    `${EVERYWHERE} { object => view-selector source-address => 128.0.0.0/1 view => homes }`,
    ['open-resolver'],
  ],
  'all of IPv6 on a public address': [
    '{ object => server listen-on-matching => ({ patterns => (::1 2001:db8::53) }) } { object => view-selector source-address => 2000::/3 view => homes }',
    ['open-resolver'],
  ],
  'strangers refused by a policy': [
    EVERYWHERE + ANYONE + bound('selector => (not ((client-address-is (10.0.0.0/8)))) action => refuse'),
    [],
  ],
  'only known abusers refused': [
    EVERYWHERE + ANYONE + bound('selector => (client-address-is (192.0.2.0/24)) action => refuse'),
    ['open-resolver'],
  ],
  'no listener': ['{ object => server listen-on-matching => () }', ['serves-nobody']],
  'a policy without a binding': ['{ object => policy name => p action => drop }', ['unbound-policy']],
  'a child of a bound policy': [`${bound('children => (c)')} { object => policy name => c action => drop }`, []],
  'rules without a selector': [
    `${bound('action => (apply-rules (r))')} { object => rule-list name => r }`,
    ['rules-skip-types'],
  ],
  'rules for every query': [
    `${bound('selector => (and ()) action => (apply-rules (r))')} { object => rule-list name => r }`,
    [],
  ],
  'a postquery selector at prequery': [bound('selector => (result (nxdomain)) action => drop'), ['wrong-stage']],
  'the same at postquery': [
    bound('selector => (result (nxdomain)) action => drop', 'server => 1 priority => 1 when => postquery'),
    [],
  ],
  'the same, named, negated and in a child': [
    `${bound('children => (c)')} { object => policy name => c selector => (not ((named-selector s))) action => drop }
     { object => selector name => s selector => (result (nxdomain)) }`,
    ['wrong-stage'],
  ],
  'a named answer at presend': [
    `${bound('action => (named-action a)', 'server => 1 priority => 1 when => presend')} { object => action name => a action => answer-nxdomain }`,
    ['wrong-stage'],
  ],
  "a server binding tied with a view's": [bound('action => drop', 'server => 1 priority => 10'), ['tied-priority']],
  'one priority in two views': [bound('action => drop', 'view => office priority => 10'), []],
  'one priority at two stages': [bound('action => drop', 'view => homes priority => 10 when => presend'), []],
  'tied layers': [
    '{ object => layer name => a priority => 1 } { object => layer name => b priority => 1 }',
    ['tied-priority'],
  ],
  'a list, a resolver and a view that nothing uses': [
    '{ object => address-list name => a } { object => resolver name => r } { object => view name => v resolver => main }',
    ['unused', 'unused', 'unused'],
  ],
  'fields without effect': [
    `{ object => server listen-on-matching => ({ patterns => (::1) }) versioncheck-interval => 3 }
     { object => name-node list => threats name => abc.test encrypted => true }`,
    ['no-effect', 'no-effect'],
  ],
  'a rewrite of every name': [bound('action => (answer-cname safe.test)'), ['rewrite-loop']],
  'a rewrite to a name below a listed one': [
    `{ object => name-list name => l } { object => name-node list => l name => Search.Test. }
     ${bound('selector => (qname (l subdomain)) action => (answer-cname safe.search.test)')}`,
    ['rewrite-loop'],
  ],
  'the same through a group, a named action and a parent': [
    `{ object => name-list name => l } { object => name-node list => l name => search.test }
     { object => name-group name => g lists => ((l exact-or-www)) }
     { object => action name => a action => (answer-cname www.search.test) } ${bound('children => (c)')}
     { object => policy name => c selector => (qname-in-group g) action => (named-action a) }`,
    ['rewrite-loop'],
  ],
  'a rewrite to an unlisted name': [
    bound('selector => (qname (threats exact)) action => (answer-cname a.evil.test)'),
    [],
  ],
  'a rewrite of the first name only': [bound('selector => initial-qname action => (answer-cname safe.test)'), []],
  'a rewrite whose target an earlier policy lets through': [
    `${bound('action => (answer-cname safe.test)')} { object => binding policy => q server => 1 priority => 0 }
     { object => policy name => q selector => (qname-is (safe.test exact)) action => stop }`,
    [],
  ],
  'two rewrites that lead to each other': [
    `${bound('selector => (qname-is (a.test exact)) action => (answer-cname b.test)')}
     { object => policy name => q selector => (qname-is (b.test exact)) action => (answer-cname a.test) }
     { object => binding policy => q view => homes priority => 2 }`,
    ['rewrite-loop', 'rewrite-loop'],
  ],
  'a preloaded wildcard alias that covers its target': [
    main('preload => ((*.a.test CNAME www.a.test))'),
    ['rewrite-loop'],
  ],
  'a stub inside a forwarded domain': [main(`${STUB} forward => ((. only (192.0.2.53)))`), ['hidden-stub']],
  'a stub behind a local zone': [`${main(STUB)} { object => local-zone name => corp }`, ['hidden-stub']],
  'a stub behind a transparent one': [`${main(STUB)} { object => local-zone name => corp mode => transparent }`, []],
  'a stub inside a domain with forwarding off': [main(`${STUB} forward => ((. only (192.0.2.53)) (corp off))`), []],
  'a private stub under the root anchor': [main(`${STUB} ${ANCHOR}`), ['private-under-anchor']],
  'a domain forwarded to private servers under it': [
    main(`forward => ((ad.company.net only (10.0.0.53))) ${ANCHOR}`),
    ['private-under-anchor'],
  ],
  'the stub with a negative trust anchor': [main(`${STUB} ${ANCHOR} negative-trust-anchors => (corp)`), []],
  'stubs for a public zone and an unsigned reverse zone': [
    main(`stub => ((company.net ((ns (192.0.2.1)))) (10.in-addr.arpa ((ns (10.0.0.1))))) ${ANCHOR}`),
    [],
  ],
  'a wildcard where none is understood': [main('forward => ((*.corp only (10.0.0.53)))'), ['no-effect']],
  'a policy that does nothing': [bound(''), ['no-effect']],
  'a value beyond its bounds': ['{ object => resolver name => main max-cache-size => 1M }', ['clamped']],
};

for (const [name, [text, expected]] of Object.entries(CASES)) {
  test(`check: ${name}`, async (context) => {
    const { target } = await configured(context);
    await load(target, text);
    const { warnings } = await checkTarget(target);
    assert.deepEqual(
      warnings.map(({ code }) => code),
      expected,
    );
  });
}

test("a file's warnings point at the field", async (context) => {
  const file = join(scratchFolder(context), 'site.conf');
  writeFileSync(file, `${SITE}{ object => resolver name => spare\n  max-cache-size => 1M }`);
  const { warnings, entries } = await checkFile(file);
  assert.deepEqual(
    warnings.map(({ code, line, column }) => [code, line, column]),
    [
      ['clamped', 13, 3],
      ['unused', 12, 1],
    ],
  );
  assert.match(warnings[0].message, /64M is used/);
  assert.equal(entries, 1);
});

test('a database that was altered behind our back is invalid', async (context) => {
  const path = join(scratchFolder(context), 'site.vdb2');
  const { target } = await configured(context, SITE, { path });
  const database = new Database(path);
  database.exec("DELETE FROM objects WHERE type = 'resolver'");
  database.close();
  await assert.rejects(checkTarget(target), /there is no resolver 'main'/);
});
