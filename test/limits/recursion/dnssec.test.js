// What a zone's signatures, keys and proofs may cost.
import assert from 'node:assert/strict';
import { parseName } from '#dist/engine/dns/name.js';
import { Key, Zone } from '#test/authority.js';
import { World } from '#test/authority-network.js';
import { limit } from '#test/limits.js';
import { assertWell, DIRECT, NAME, times, verdictOf } from '../support/recursion.js';
import { RsaKey } from '../support/rsa-key.js';

const SECURE = ['secure', undefined];
const DOES_NOT_VERIFY = ['bogus', 6];
const DAY = 86_400;

/** The zone publishes `keys` in that order. `signer` signs it all, and is the key that the parent vouches for. */
function signedBy(signer, keys = [signer]) {
  return World.signed({ digest: () => signer.digest('example.test'), zoneOptions: { keys, signers: [signer] } });
}

/** Puts `extra(signature)` between the address of `NAME` and its signature. */
function addSignatures(world, extra) {
  world.zone.script = ({ text }, usual) => {
    if (text !== `${NAME} A`) return usual();
    const [address, signature] = usual().answer;
    return { aa: true, answer: [address, ...extra(signature), signature] };
  };
}

/** Another key with the same tag. That is a sum of 16-bit words, so what one word gains the next loses. */
function sameTagAs({ data }, index) {
  const twin = Buffer.from(data);
  const [first, second] = [twin.readUInt16BE(4), twin.readUInt16BE(6)];
  const shifted = Math.max(0, first + second - 0xffff) + index;
  twin.writeUInt16BE(shifted, 4);
  twin.writeUInt16BE(first + second - shifted, 6);
  return { data: twin };
}

/** A key whose first two words leave room for `count` twins that differ from it. */
function keyWithRoomFor(count, flags) {
  for (;;) {
    const key = new Key(flags);
    if ([4, 6].every((at) => key.data.readUInt16BE(at) > count && key.data.readUInt16BE(at) < 0xffff - count))
      return key;
  }
}

limit('nsec3-iterations', async () => {
  for (const [iterations, verdict] of [
    [150, SECURE],
    [151, ['insecure', 27]],
    [2500, ['insecure', 27]],
  ]) {
    const world = World.signed({ fields: DIRECT, zoneOptions: { nsec3: { iterations } } });
    const denial = await world.ask('gone.example.test');
    assert.deepEqual([denial.kind, ...verdictOf(denial)], ['nxdomain', ...verdict]);
    assert.deepEqual(verdictOf(await world.ask(NAME)), SECURE);
  }
});

limit('failed-signatures', async () => {
  for (const [bad, verdict] of [
    [7, SECURE],
    [8, DOES_NOT_VERIFY],
    [500, DOES_NOT_VERIFY],
  ]) {
    const world = World.signed({ fields: DIRECT });
    await world.ask('ns.example.test');
    addSignatures(world, (signature) =>
      times(bad, (index) => {
        const data = Buffer.from(signature.data);
        data.writeUInt16BE(data.readUInt16BE(data.length - 8) ^ (index + 1), data.length - 8);
        return { ...signature, data };
      }),
    );
    const result = await world.ask(NAME);
    // Beside eight checks, the work is in the exchanges and in the search for another server after a bogus answer.
    const other = 4 * world.zone.asked.filter((text) => text === `${NAME} A`).length + (bad === 7 ? 0 : 12);
    assert.deepEqual([verdictOf(result), result.workSpent - other], [verdict, 8 * 4]);
    await assertWell(world);
  }
});

limit('signers', async () => {
  // Signers are tried from the deepest up, and these are names inside the zone that are no zones.
  const name = 'a.b.example.test';
  for (const [strangers, security] of [
    [['b.example.test'], 'secure'],
    [['b.example.test', name], 'bogus'],
  ]) {
    const world = World.signed({ zone: `${name} A 198.51.100.2` });
    world.zone.script = ({ text }, usual) => {
      if (text !== `${name} A`) return usual();
      const { answer } = usual();
      const stray = strangers.map((signer) => new Key().sign([answer[0]], parseName(signer), [0, world.seconds + DAY]));
      return { aa: true, answer: [...answer, ...stray] };
    };
    assert.equal((await world.ask(name)).security, security);
    await assertWell(world);
  }
});

limit('key-tag-collisions', async () => {
  for (const twins of [3, 4, 1000]) {
    const twinsOf = (key) => times(twins, (index) => sameTagAs(key, index));
    // Among the keys that a DS record may name.
    const entryPoint = keyWithRoomFor(twins);
    const above = signedBy(entryPoint, [...twinsOf(entryPoint), entryPoint]);
    assert.deepEqual(verdictOf(await above.ask(NAME)), twins === 3 ? SECURE : ['bogus', 9]);

    // Among the keys that a signature may name.
    const [vouched, signer] = [new Key(), keyWithRoomFor(twins, 256)];
    const below = signedBy(vouched, [vouched, ...twinsOf(signer), signer]);
    assert.deepEqual(verdictOf(await below.ask('example.test', 'DNSKEY')), SECURE);
    below.zone.zones[0].signers = [signer];
    assert.deepEqual(verdictOf(await below.ask(NAME)), twins === 3 ? SECURE : DOES_NOT_VERIFY);
    below.zone.zones[0].signers = [vouched];
    await assertWell(below);
  }
});

limit('rsa-size', async () => {
  for (const [modulusBits, exponentBits, verdict] of [
    [4096, 17, SECURE],
    [4097, 17, DOES_NOT_VERIFY],
    [2048, 64, SECURE],
    [2048, 65, DOES_NOT_VERIFY],
  ]) {
    const key = new RsaKey(modulusBits, exponentBits);
    assert.ok(key.isSound());
    const world = signedBy(key);
    assert.deepEqual(verdictOf(await world.ask(NAME)), verdict, `${modulusBits} and ${exponentBits} bits`);
    await assertWell(world, 'afterwards.test');
  }
});

limit('managed-keys', async () => {
  for (const others of [31, 32, 500]) {
    const [configured, fresh] = [new Key(), times(others, () => new Key())];
    const world = new World(`managed-keys => ((. ('${configured.text}')))`);
    const root = world.serve('192.0.2.1');
    const verdictAfter = async (days, signer) => {
      root.zones = [
        new Zone('.', '. NS a.root\na.root A 192.0.2.1', { keys: [...fresh, configured], signers: [signer] }),
      ];
      world.epoch += days * DAY * 1000;
      const { security } = await world.ask('.', 'SOA');
      await world.pass(1);
      return security;
    };
    assert.equal(await verdictAfter(0, configured), 'secure');
    assert.equal(await verdictAfter(31, configured), 'secure');
    const [[, { keys }]] = world.command('state')['managed-keys-state'];
    assert.deepEqual(
      keys.map(({ key, state }) => [key, state]),
      [configured, ...fresh.slice(0, 31)].map(({ text }) => [text, 'valid']),
    );
    assert.equal(await verdictAfter(1, fresh.at(-1)), others === 31 ? 'secure' : 'bogus');
    assert.equal(await verdictAfter(1, configured), 'secure');
  }
});
