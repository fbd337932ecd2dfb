import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { VerifiedSignatures } from '#dist/engine/dnssec/verified-signatures.js';

const KEYS = [{}, {}];
/** So few values that many cases differ only in where one part ends and the next begins. */
const octets = fc.uint8Array({ max: 1, maxLength: 2 });
const signedRecords = fc.record({
  key: fc.nat(1),
  owner: fc.constantFrom('\x01a\0', '\x01b\0'),
  records: fc.array(fc.record({ data: octets }), { minLength: 1, maxLength: 2 }),
  signature: octets,
});

test('only the same key, owner, records and signature count as verified', () => {
  fc.assert(
    fc.property(fc.array(signedRecords, { minLength: 1, maxLength: 4 }), fc.array(signedRecords), (added, others) => {
      const verified = new VerifiedSignatures();
      for (const signed of added) verified.add(KEYS[signed.key], signed);
      const known = added.map((signed) => JSON.stringify(signed));
      const [first] = added;
      const similar = others.flatMap((other) => Object.keys(other).map((part) => ({ ...first, [part]: other[part] })));
      for (const signed of [...added, ...others, ...similar])
        assert.equal(verified.has(KEYS[signed.key], signed), known.includes(JSON.stringify(signed)));
    }),
    { seed: 4034, numRuns: 200 },
  );
});
