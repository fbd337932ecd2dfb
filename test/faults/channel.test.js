import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { test } from 'node:test';
import { dice, IS_SHORT } from './plan.js';
import { assertExplainsLoss, CHANGES, FIRST_ANSWER, Site } from './site.js';

/** Stands between tools and a daemon, counts the bytes each way, and cuts the connection after a given number. */
class Relay {
  passed = { requests: 0, replies: 0 };
  limit = {};

  async listen(context, channel) {
    const [address, port, secret] = channel.split('#');
    const server = createServer((tool) => this.#join(tool, connect(Number(port), address)));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    context.after(() => server.close());
    this.channel = `127.0.0.1#${server.address().port}#${secret}`;
    return this;
  }

  /** `limit` holds the bytes of `requests` or of `replies` that still get through. */
  cutAfter(limit) {
    this.passed = { requests: 0, replies: 0 };
    this.limit = limit;
  }

  #join(tool, daemon) {
    for (const [direction, from, to] of [
      ['requests', tool, daemon],
      ['replies', daemon, tool],
    ]) {
      from.on('error', () => {}).on('close', () => to.end());
      from.on('data', (bytes) => {
        const room = (this.limit[direction] ?? Number.POSITIVE_INFINITY) - this.passed[direction];
        this.passed[direction] += bytes.length;
        to.write(bytes.subarray(0, room));
        if (room < bytes.length) from.destroy();
      });
    }
  }
}

/** Less than the shortest message, so a cut this far from the end falls within the last one. */
const INSIDE_LAST_MESSAGE = 100;

for (const [name, change] of Object.entries(CHANGES)) {
  test(`the channel is cut during ${name}`, async (context) => {
    const site = await Site.create(context);
    await site.daemon.start();
    const relay = await new Relay().listen(context, site.daemon.channel);
    const run = () => site.run(change, ['--channel', relay.channel]);
    assert.equal((await run()).status, 0);
    const { requests, replies } = relay.passed;
    await site.learnAfter();
    await site.restore({ online: true });

    const roll = dice(context.name);
    const anywhere = Array.from({ length: IS_SHORT ? 1 : 4 }, () => roll(requests - INSIDE_LAST_MESSAGE));
    const cuts = [
      ...anywhere.map((bytes) => [{ requests: bytes }, 'before']),
      [{ requests: requests - INSIDE_LAST_MESSAGE }, 'before'],
      [{ replies: replies - INSIDE_LAST_MESSAGE }, 'after'],
    ];
    for (const [limit, expected] of cuts) {
      relay.cutAfter(limit);
      const result = await run();
      await site.settle();
      assert.equal(await site.outcome(), expected, JSON.stringify(limit));
      assertExplainsLoss(result, expected);
      assert.equal(await site.answer(), expected === 'after' ? change.answer : FIRST_ANSWER);
      if (name === 'editconf' && expected === 'after') {
        const [, kept] = /Your text is kept in (.*)/.exec(result.stderr);
        assert.match(site.box.read(kept.slice(site.box.folder.length)), /192\.0\.2\.9/);
      }
    }
  });
}
