// The questions of the soak test, the server that answers them upstream, and what each answer must be.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect } from 'node:net';
import packet from 'dns-packet';
import { Authority, records, Zone } from '#test/authority.js';
import { askOverTcp, question } from '#test/dns.js';

export const LIST_SIZE = 20_000;
const POPULAR_NAMES = 2000;
const ATTEMPTS = 4;
const RETRY_MILLISECONDS = 5000;
/** Of 32 KB each: more than the cache holds. */
const BULK_ANSWERS = 2500;
/** Enough to bring the cache's index to its final size. */
const SMALL_ANSWERS = 400_000;
/** More than the ring holds that takes a thread's queries to the recorder. */
const RECORDED_OVER_TCP = 150_000;
const [BULK_TEXT] = records(`. 86400 TXT ${`"${'x'.repeat(250)}" `.repeat(128)}`);

function addressOf(name) {
  return `10.${createHash('md5').update(name).digest().subarray(0, 3).join('.')}`;
}

async function inParallel(width, count, run) {
  let next = 0;
  const work = async () => {
    while (next < count) await run(next++);
  };
  await Promise.all(Array.from({ length: width }, work));
}

/** Asks one question many times on one connection, where all responses are of one length. */
async function askManyOverTcp(port, name, count) {
  const request = packet.streamEncode(packet.decode(question(name)));
  const socket = connect(port, '127.0.0.1');
  socket.write(Buffer.alloc(count * request.length, request));
  let left;
  for await (const chunk of socket) {
    left = (left ?? count * (2 + chunk.readUInt16BE())) - chunk.length;
    if (left === 0) return;
  }
  assert.fail(`the connection ended ${left} bytes early`);
}

/** Every name under example.test has an address that follows from it, unless its first word says otherwise. */
export function startAuthority() {
  const authority = new Authority(new Zone('example.test', ''));
  authority.script = ({ text, name: owner }, usual) => {
    authority.queries.length = 0;
    const [name, type] = text.split(' ');
    if (name.startsWith('absent') || name === 'example.test') return usual();
    if (name.startsWith('alias')) return { aa: true, answer: `${name} 20 CNAME ${name.replace('alias', 'popular')}` };
    return { aa: true, answer: type === 'TXT' ? [{ ...BULK_TEXT, name: owner }] : `${name} 60 A ${addressOf(name)}` };
  };
  return authority.listen();
}

/** A setting that is changed under load. A query may see any generation that was in force while it was under way. */
export class Generations {
  acknowledged = 0;
  begun = 0;

  async advance(change) {
    await change(++this.begun);
    this.acknowledged = this.begun;
  }
}

export const listedName = (index) => `listed${index}.example.test`;
/** Each generation of the list keeps half of the one before. */
export const isListed = (index, generation) => generation > 0 && (index + generation) % 4 < 2;
export const addressOfGeneration = (generation) => `172.16.${(generation >> 8) & 0xff}.${generation & 0xff}`;

export class Traffic {
  settings = {
    list: new Generations(),
    node: new Generations(),
    policy: new Generations(),
    preload: new Generations(),
  };
  counts = { checked: 0, overTcp: 0, retried: 0 };
  faults = [];
  #socket = createSocket('udp4');
  #waiting = new Map();
  #serial = 0;

  constructor(port, random) {
    Object.assign(this, { port, random });
    this.#socket.on('message', (reply) => this.#waiting.get(reply.readUInt16BE())?.(reply));
  }

  async open() {
    await once(this.#socket.bind(0, '127.0.0.1'), 'listening');
    return this;
  }

  close() {
    this.#socket.close();
  }

  /** Fills what is bounded but takes its memory only when used, so that whatever grows later is a leak. */
  async fill() {
    await inParallel(10, BULK_ANSWERS, async (index) => {
      const { answers } = await askOverTcp(this.port, `bulk${index}.example.test`, 'TXT');
      assert.equal(answers[0]?.data.length, 128);
    });
    await inParallel(50, SMALL_ANSWERS, async (index) => {
      assert.equal((await this.#askOverUdp(`small${index}.example.test`)).answers.length, 1);
    });
    await askManyOverTcp(this.port, 'preload.test', RECORDED_OVER_TCP);
  }

  /** Asks one question, and notes a wrong or missing answer in `faults`. */
  async askOne() {
    const { name, setting, expected } = this.#choose();
    const first = setting?.acknowledged ?? 0;
    const overTcp = this.random.oneIn(50);
    try {
      const response = await (overTcp ? askOverTcp(this.port, name) : this.#askOverUdp(name));
      assert.equal(response.questions[0].name, name);
      const got = response.rcode === 'NOERROR' ? response.answers.map(({ data }) => data).join() : response.rcode;
      const right = Array.from({ length: (setting?.begun ?? 0) - first + 1 }, (_, step) => expected(first + step));
      assert.ok(right.includes(got), `got ${got}, not ${right.join(' or ')}`);
    } catch (error) {
      this.faults.push(`${name}: ${error.message}`);
    }
    this.counts.checked++;
    if (overTcp) this.counts.overTcp++;
  }

  #choose() {
    const { random, settings } = this;
    const always = (name, answer = addressOf(name)) => ({ name, expected: () => answer });
    const blockable = (name, setting, isBlocked) => {
      return { name, setting, expected: (generation) => (isBlocked(generation) ? 'NXDOMAIN' : addressOf(name)) };
    };
    const popular = `popular${random.below(POPULAR_NAMES)}.example.test`;
    const index = random.below(POPULAR_NAMES) * 7;
    const choice = random.below(100);
    if (choice < 55) return always(popular);
    if (choice < 60) return always(popular.replace('popular', 'alias'), `${popular},${addressOf(popular)}`);
    if (choice < 72) return always(`new${random.uint32()}.example.test`);
    if (choice < 77) return always(`absent${random.uint32()}.example.test`, 'NXDOMAIN');
    if (choice < 91) return blockable(listedName(index), settings.list, (generation) => isListed(index, generation));
    if (choice < 94) return blockable('single.example.test', settings.node, (generation) => generation % 2 === 1);
    const name = choice < 97 ? 'policy' : 'preload';
    return { name: `${name}.test`, setting: settings[name], expected: addressOfGeneration };
  }

  async #askOverUdp(name) {
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const id = this.#serial++ & 0xffff;
      let timer;
      const reply = await new Promise((resolve) => {
        this.#waiting.set(id, resolve);
        timer = setTimeout(resolve, RETRY_MILLISECONDS);
        this.#socket.send(question(name, 'A', { id }), this.port, '127.0.0.1');
      });
      clearTimeout(timer);
      this.#waiting.delete(id);
      if (reply !== undefined) return packet.decode(reply);
      this.counts.retried++;
    }
    throw new Error('no answer');
  }
}
