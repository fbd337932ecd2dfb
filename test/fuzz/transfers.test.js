import assert from 'node:assert/strict';
import { test } from 'node:test';
import packet from 'dns-packet';
import { parseName } from '#dist/engine/dns/name.js';
import { TransferResponse, transferRecords } from '#dist/engine/fetch/transfer-response.js';
import { sign, signatureOf, verifyRequest } from '#dist/engine/fetch/tsig.js';
import { parseTsigKey } from '#dist/engine/fetch/tsig-key.js';
import { unframed } from '#dist/engine/fetch/wire.js';
import { ruleOfRpzRecord } from '#dist/engine/lists/rules/rpz.js';
import { RuleEditBuilder } from '#dist/engine/lists/rules/rule-edit.js';
import { framed } from '#test/dns.js';
import { inGroups, messagesOf, rule, SECRET, signAll, soa, ZONE } from '#test/primary.js';
import { CASES, campaign, refused } from './support/campaign.js';
import { chopped, mutateBytes, mutateText } from './support/mutate.js';

const [ID, NOW] = [7, 1_700_000_000_000];
const zone = parseName(ZONE);
const key = parseTsigKey('key', 'hmac-sha256', SECRET);
const mac = Buffer.alloc(32, 1);
const RULES = [
  ...['a.test', '*.b.test', '24.0.2.0.192.rpz-ip', '32.zz.db8.2001.rpz-nsip', 'ns.test.rpz-nsdname'].map((owner) =>
    rule(owner),
  ),
  rule('c.test', 'rpz-passthru'),
  rule('d.test', '*.garden.test'),
  rule('e.test', '192.0.2.1', 'A'),
  rule('e.test', 'note', 'TXT'),
  rule('e.test', { preference: 1, exchange: 'mx.test' }, 'MX'),
];
const RESPONSES = [
  [soa(7), ...RULES, soa(7)],
  [soa(7), soa(5), RULES[0], soa(6), RULES[1], soa(6), RULES[1], soa(7), RULES[7], soa(7)],
].flatMap((records) => [1, 4, 100].map((size) => messagesOf(ID, inGroups(records, size))));

function damaged(random, messages) {
  const at = random.below(messages.length);
  const choice = random.below(12);
  if (choice === 0) return messages.toSpliced(at, 1);
  if (choice === 1) return messages.toSpliced(at, 0, random.pick(messages));
  return messages.with(at, mutateBytes(random, messages[at], random.pick([0, 12, 24])));
}

/** The records of a complete transfer, or nothing if it is cut short. */
function receive(messages, signing) {
  const response = new TransferResponse({ zone, type: 'ixfr', serial: 5 }, ID, signing);
  const records = [];
  for (const message of messages) {
    for (const trusted of response.take(message, NOW)) records.push(...transferRecords(trusted, zone));
    if (response.summary) return records;
  }
  return undefined;
}

test('unsigned transfers, down to their rules', (context) =>
  campaign(context, { cases: CASES / 5, shares: { accepted: 0.03, refused: 0.3 } }, (random, round) => {
    const messages = damaged(random, random.pick(RESPONSES));
    round.input = Buffer.concat(messages.map(framed));
    try {
      const records = receive(messages);
      if (records === undefined) return 'cut short';
      const builder = new RuleEditBuilder();
      for (const found of records.map((record) => ruleOfRpzRecord(record, zone))) if (found) builder.add(found);
      builder.finish(true);
      return 'accepted';
    } catch (error) {
      return refused(error);
    }
  }));

test('signed transfers: whatever is accepted has the records that were signed', (context) => {
  const sparse = (messages) => (index) => index % 3 === 0 || index === messages.length - 1;
  const signed = RESPONSES.flatMap((messages) =>
    [undefined, sparse(messages)].map((isSigned) => signAll(messages, mac, { isSigned, time: NOW })),
  );
  return campaign(context, { cases: CASES / 5, shares: { accepted: 0.002, refused: 0.8 } }, (random, round) => {
    const original = random.pick(signed);
    const messages = damaged(random, original);
    round.input = Buffer.concat(messages.map(framed));
    let records;
    try {
      records = receive(messages, { key, mac });
    } catch (error) {
      return refused(error);
    }
    if (records === undefined) return 'cut short';
    assert.deepEqual(records, receive(original, { key, mac }));
    return 'accepted';
  });
});

test('signed requests', (context) => {
  const notify = packet.encode({ id: ID, flags: 4 << 11, questions: [{ name: ZONE, type: 'SOA' }], answers: [soa(7)] });
  const [original] = signAll([notify], undefined, { time: NOW });
  assert.deepEqual(sign(notify, key, NOW).signed, original);
  return campaign(context, { cases: CASES / 2, shares: { accepted: 0.002, refused: 0.8 } }, (random, round) => {
    const message = mutateBytes(random, original, random.pick([0, notify.length]));
    round.input = message;
    try {
      const signature = signatureOf(message);
      if (signature === undefined) return 'unsigned';
      verifyRequest(message, signature, key, NOW);
    } catch (error) {
      return refused(error);
    }
    assert.deepEqual(message.subarray(2, notify.length), original.subarray(2, notify.length));
    return 'accepted';
  });
});

test('framing does not depend on how the bytes arrive', (context) =>
  campaign(context, { cases: CASES / 50, shares: { same: 1 } }, async (random, round) => {
    const messages = random.several(6, () => random.bytes(random.pick([0, 1, 2, 12, 300])));
    round.input = Buffer.concat(messages.map(framed));
    const found = [];
    for await (const message of unframed(chopped(random, round.input))) found.push(message);
    assert.deepEqual(found, messages);
    return 'same';
  }));

test('key files', (context) =>
  campaign(context, { cases: CASES / 10, shares: { accepted: 0.05, refused: 0.3 } }, (random, round) => {
    round.input = mutateText(
      random,
      random.pick([SECRET, `key "key" {\n algorithm hmac-sha256;\n secret "${SECRET}";\n};\n`]),
    );
    try {
      assert.ok(parseTsigKey('key', 'hmac-sha256', round.input).secret.length > 0);
      return 'accepted';
    } catch (error) {
      assert.ok(!error.message.includes(SECRET.slice(0, 12)), 'the secret is in the message');
      return refused(error);
    }
  }));
