// What is built in must be what Debian's dns-root-data has. Only files are read.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { RecordType } from '#dist/engine/dns/constants.js';
import { ROOT } from '#dist/engine/dns/name.js';
import { parseRdata } from '#dist/engine/dns/rdata.js';
import { matchingKeys, ZoneKey } from '#dist/engine/dnssec/keys.js';
import { ROOT_SERVERS } from '#dist/engine/resolver/common/root.js';
import { anchorEntryPoints, TrustAnchors } from '#dist/engine/resolver/validator/anchors.js';
import { resolverObject } from '#dist/engine/schema/objects/resolver.js';
import { parseDump } from '#dist/engine/text/parse.js';

test("the built-in hints are the root servers' addresses", () => {
  const published = {};
  const hints = readFileSync('/usr/share/dns/root.hints', 'utf8').toLowerCase();
  for (const [, letter, address] of hints.matchAll(/^(\w)\.root-servers\.net\.\s+\d+\s+a+\s+(\S+)/gm)) {
    published[letter] = [...(published[letter] ?? []), address];
  }
  assert.deepEqual(ROOT_SERVERS, published);
});

test('the demo configuration trusts both keys of the root', () => {
  const demo = readFileSync(new URL('../../../examples/demo.conf', import.meta.url), 'utf8');
  const { object: _, ...table } = [...parseDump(demo, 'demo')].find((each) => each.table.object === 'resolver').table;
  const anchors = new TrustAnchors(resolverObject.decode(resolverObject.validate(table).fields), undefined);
  const lines = [...readFileSync('/usr/share/dns/root.key', 'utf8').matchAll(/DNSKEY\s+([^;\n]+)/g)];
  const keys = lines.map(([, data]) => new ZoneKey(parseRdata(RecordType.DNSKEY, data.trim())));
  const trusted = matchingKeys(ROOT, keys, anchorEntryPoints(anchors.covering(ROOT)));
  assert.deepEqual(
    trusted.map(({ tag }) => tag),
    [20326, 38696],
  );
});
