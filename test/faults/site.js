// A small installation, and the changes that the fault tests interrupt. Each change alters the answer for one name.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import Database from 'better-sqlite3';
import { dumpObjects } from '#dist/engine/client/client.js';
import { openOffline } from '#dist/engine/client/offline.js';
import { Sandbox } from '#test/cli.js';
import { basicConfiguration, Daemon } from '#test/daemon.js';
import { answersOf, ask } from '#test/dns.js';

const NAMES = 4000;
const PROBE = 'probe.test';

export const OFFLINE = ['-c', Daemon.database];

/** Names that do not compress, so that the list spans many pages. */
export function names(edition, count = NAMES) {
  const label = (index) => createHash('sha256').update(`${edition} ${index}`).digest('hex').slice(0, 40);
  return Array.from({ length: count }, (_, index) => `${label(index)}.test`);
}

/** Editions share no list entry and no spare policy, and differ in the address that a blocked name gets. */
export function edition(port, number) {
  const spare = (index) => `{ object => policy name => spare-${number}-${index} action => refuse }`;
  return [
    basicConfiguration(port, { resolver: `preload => ((${PROBE} A 203.0.113.1))` }),
    '{ object => name-list name => blocked }',
    '{ object => binding policy => block view => world priority => 1 }',
    `{ object => policy name => block selector => (qname (blocked exact)) action => (answer ((A 192.0.2.${number}))) }`,
    ...Array.from({ length: 100 }, (_, index) => spare(index)),
    ...[PROBE, ...names(number)].map((name) => `{ object => name-node list => blocked name => ${name} }`),
  ].join('\n');
}

/** Each starts from edition 2, which came after edition 1. `answer` is what the probe gets once it is made. */
export const CHANGES = {
  loadconf: { args: ['loadconf', '--all', '--replace', 'third.conf'], answer: '192.0.2.3' },
  'list-load': { args: ['list-load', '--name', 'blocked', '--replace', 'feed.txt'], answer: '203.0.113.1' },
  rollback: { args: ['rollback', '2'], answer: '192.0.2.1' },
  editconf: {
    // The faults are placed by counting bytes and system calls up to the end of the change.
    args: ['editconf', '--all', '--no-impact'],
    env: { EDITOR: 'sed -i -e s/192.0.2.2/192.0.2.9/ -e s/refuse/drop/' },
    answer: '192.0.2.9',
  },
};
export const FIRST_ANSWER = '192.0.2.2';
const FIRST_REVISION = '3';

async function withDatabase(path, use) {
  const target = openOffline(path);
  try {
    return await use(target);
  } finally {
    await target.close();
  }
}

/** The revision and a digest of the contents, of a file that SQLite finds sound. */
export async function stateOf(path) {
  const state = await withDatabase(path, async (target) => {
    const hash = createHash('sha256');
    for await (const table of dumpObjects(target)) hash.update(JSON.stringify(table));
    const { revision } = await target.call({ type: 'database.information' });
    return { revision: Number(revision), digest: hash.digest('hex') };
  });
  const database = new Database(path, { fileMustExist: true });
  try {
    assert.equal(database.pragma('integrity_check', { simple: true }), 'ok');
  } finally {
    database.close();
  }
  return state;
}

export class Site {
  /** The daemon is not started. */
  static async create(context, box = new Sandbox()) {
    const daemon = await Daemon.prepare((port) => edition(port, 1), { box });
    context.after(() => daemon.process && daemon.stop('SIGKILL'));
    await box.output(['loadconf', '--all', '--replace', ...OFFLINE], { input: edition(daemon.port, 2) });
    box.write('third.conf', edition(daemon.port, 3));
    box.write('feed.txt', names('feed').join('\n'));
    const path = box.path(Daemon.database);
    return Object.assign(new Site(), { box, daemon, path, before: await stateOf(path) });
  }

  run({ args, env }, more = [], options = {}) {
    return this.box.run([...args, ...more], { ...options, env: { ...env, ...options.env } });
  }

  async answer() {
    return answersOf(await ask(this.daemon.port, PROBE, 'A', { wait: 60_000 }))[0];
  }

  /** Waits for a commit whose client has gone: changes take turns, and this one changes nothing. */
  async settle() {
    await this.daemon.tell('view.update', { name: 'world', resolver: 'world' });
  }

  /** Takes what the database holds now as the state after the change. */
  async learnAfter() {
    this.after = await stateOf(this.path);
    assert.notEqual(this.after.digest, this.before.digest);
  }

  /** Gives `before` or `after`, and fails if the contents are anything else, or the history disagrees with them. */
  async outcome() {
    const state = await stateOf(this.path);
    if (state.revision === this.before.revision) {
      assert.deepEqual(state, this.before);
      return 'before';
    }
    assert.deepEqual(state, { revision: this.before.revision + 1, digest: this.after?.digest });
    return 'after';
  }

  /** Goes back to edition 2 by a rollback, which also shows that the history is whole. */
  async restore({ online }) {
    const fields = { revision: FIRST_REVISION };
    if (online) await this.daemon.tell('history.rollback', fields);
    else await withDatabase(this.path, (target) => target.call({ type: 'history.rollback', ...fields }));
    const state = await stateOf(this.path);
    assert.equal(state.digest, this.before.digest);
    this.before = state;
  }
}

/** A tool that lost its daemon says so, and claims that nothing changed only if that is true. */
export function assertExplainsLoss({ status, stderr }, outcome) {
  assert.equal(status, 1, stderr);
  assert.match(stderr, /^Error: (lost the connection|cannot connect) to channel /m);
  if (outcome === 'after') assert.match(stderr, /wholly or not at all/);
  else assert.match(stderr, /nothing was changed|wholly or not at all|cannot connect/);
}
