import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { openOffline } from '#dist/engine/client/offline.js';
import { Sandbox } from '#test/cli.js';
import { SITE } from '#test/configuration.js';
import { Console } from '#test/control.js';

/** Checks that a command ended with that status and message. */
export function assertFailed({ status, signal, stderr }, message, expectedStatus = 1) {
  assert.equal(status ?? signal, expectedStatus, stderr.slice(0, 2000));
  assert.match(stderr, message);
}

/** Runs a command on input that is a string, or pieces that need never end. */
export async function feed(box, args, input = '', options = {}) {
  const child = box.spawn(args, { ...options, input: null });
  const source = Readable.from(input, { objectMode: false });
  source.pipe(child.stdin);
  try {
    return await child.finished;
  } finally {
    source.destroy();
  }
}

/** A database, and the real commands with `-c` on it. It is removed when the test ends. */
export class Site {
  box = new Sandbox();
  path = this.box.path('site.vdb2');

  static async create(context, text = SITE) {
    const site = new Site();
    context.after(() => site.box.remove());
    await site.ask((console) => console.load(text));
    return site;
  }

  run([command, ...rest], input, options) {
    return feed(this.box, [command, '-c', this.path, ...rest], input, options);
  }

  /** Gives `{stdout, stderr}`. */
  async accepts(args, input, options) {
    const result = await this.run(args, input, options);
    assert.equal(result.status ?? result.signal, 0, result.stderr.slice(0, 2000));
    return result;
  }

  async json(args, input) {
    return JSON.parse((await this.accepts([...args, '--json'], input)).stdout);
  }

  /** The command must end with status 1 and that message, and leave the database as it was. */
  async refuses(args, input, message, options) {
    const state = () => this.ask(async (console) => [await console.revision(), await console.dump()]);
    const before = await state();
    const result = await this.run(args, input, options);
    assertFailed(result, message);
    assert.deepEqual(await state(), before);
    return result;
  }

  /** Works on the database in this process, which is quicker than a command. */
  async ask(work) {
    const target = openOffline(this.path, { create: 'bare' });
    try {
      return await work(new Console(target));
    } finally {
      await target.close();
    }
  }

  tell(...lines) {
    return this.ask((console) => console.tell(...lines));
  }
}

export const LOAD = ['loadconf', '--all', '-'];
