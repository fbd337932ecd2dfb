import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseCommand } from '#dist/engine/text/command.js';
import { load } from '#test/configuration.js';
import { peerOf, QueryRig, request } from '#test/query-rig.js';
import { CASES, campaign, refused } from './support/campaign.js';
import { mutateValue } from './support/mutate.js';
import { DONORS, someObject } from './support/objects.js';
import { QueryThread } from './support/query-thread.js';
import { SITE } from './support/site.js';

const READS = [
  'server.query qname=www.example.test qtype=AAAA client-address=10.0.0.1 tracing=true',
  'policy.simulate qname=x.ads.test qtype=A client-address=10.0.0.1',
  'view-selector.query source-address=10.0.0.1',
  'ratelimiter.statistics name=busy',
  'name-node.mget list=blocked max-results=5',
  'view.mget start={name=a} end={name=z} fields=(name)',
  'policy.list descending=true max-results=3',
  'resolver.get name=world layer=operator',
].map((line) => parseCommand(line).request);
const QUERIES = ['www.example.test', 'x.ads.test', 'a.test', 'game.test', 'x.renamed.test'].flatMap((name) =>
  ['A', 'AAAA', 'MX'].map((type) => request(name, type)),
);
const PEER = peerOf({ client: '10.0.0.1' });
const COMMANDS_PER_SITE = 200;

/** The command's name is never damaged: some commands write files. */
function someCommand(random) {
  if (random.oneIn(4)) {
    const { type, ...fields } = random.pick(READS);
    const name = random.pick(Object.keys(fields));
    return { ...fields, [name]: mutateValue(random, fields[name], DONORS), type };
  }
  const { object, ...fields } = someObject(random);
  if (typeof object !== 'string' || !/^[a-z0-9-]+$/.test(object)) return someCommand(random);
  const verb = random.pick(['add', 'replace', 'replace', 'update', 'update', 'update', 'delete', 'get']);
  if (verb === 'update' && random.oneIn(4)) {
    const name = Object.keys(fields).at(-1) ?? 'comment';
    fields[name + random.pick(['+', '-'])] = fields[name] ?? '';
    delete fields[name];
  }
  return { ...fields, type: `${object}.${verb}` };
}

test('commands, and queries under whatever they configure', async (context) => {
  const rig = await QueryRig.start(context);
  const thread = new QueryThread(rig, (lookup, done) => rig.lookUp(lookup, done));
  let commands = 0;
  await campaign(context, { cases: CASES / 20, shares: { done: 0.15, refused: 0.2 } }, async (random, round) => {
    if (commands++ % COMMANDS_PER_SITE === 0) await load(rig.target, SITE, { replace: true });
    rig.events.length = rig.observed.length = rig.lookups.length = 0;
    rig.held = undefined;
    round.input = someCommand(random);
    try {
      for await (const response of rig.target.stream(round.input)) assert.equal(response.err, undefined);
    } catch (error) {
      assert.notEqual(error.reason, 'internal error', error.stack);
      return refused(error);
    }
    rig.held = [];
    const exchange = thread.send(random.pick(QUERIES), PEER);
    while (rig.held.length > 0) rig.held.shift()();
    thread.check(exchange);
    return 'done';
  });
});
