import { spawn } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const BIN = fileURLToPath(new URL('../../bin', import.meta.url));
const INHERITED = ['PATH', 'NODE_V8_COVERAGE', 'CACHESERVE_DEBUG'];
const TIME_LIMIT_MS = 300_000;
const DAEMON_TIME_LIMIT_MS = 1_800_000;

/**
 * A scratch folder in which the real executable runs, with a home and a channel.conf of its own. When the test
 * process ends, the folder is removed and whatever still runs in it is killed.
 */
export class Sandbox {
  folder = mkdtempSync(join(tmpdir(), 'cacheserve-test-'));
  channelConf = this.path('channel.conf');
  env = {
    ...Object.fromEntries(INHERITED.filter((name) => name in process.env).map((name) => [name, process.env[name]])),
    HOME: this.folder,
    TMPDIR: this.folder,
    XDG_STATE_HOME: this.path('state'),
    NOM_CHANNEL_CONF: this.channelConf,
  };
  #children = new Set();

  constructor() {
    writeFileSync(this.channelConf, '', { mode: 0o600 });
    sandboxes.add(this);
  }

  path(name) {
    return join(this.folder, name);
  }

  /** Returns the file's path. */
  write(name, content, options) {
    writeFileSync(this.path(name), content, options);
    return this.path(name);
  }

  read(name) {
    return readFileSync(this.path(name), 'utf8');
  }

  /**
   * Starts `cacheserve ARGS` and returns the child. Its `finished` resolves to `{status, signal, stdout, stderr}`.
   * Options: `input` (null leaves standard input open), `env`, `executable` (a legacy name) and `wrapper` (a command
   * line to put in front).
   */
  spawn(args, { input = '', env, executable, wrapper = [] } = {}) {
    const [command, ...rest] = [...wrapper, process.execPath, this.#executable(executable), ...args];
    const child = spawn(command, rest, { cwd: this.folder, env: { ...this.env, ...env } });
    const limit = args[0] === 'serve' ? DAEMON_TIME_LIMIT_MS : TIME_LIMIT_MS;
    const timer = setTimeout(() => child.kill('SIGKILL'), limit).unref();
    const output = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr']) {
      child[name].setEncoding('utf8').on('data', (text) => {
        output[name] += text;
      });
    }
    child.stdin.on('error', () => {});
    if (input !== null) child.stdin.end(input);
    this.#children.add(child);
    child.finished = new Promise((resolve, reject) => {
      child.on('error', reject).on('close', (status, signal) => {
        clearTimeout(timer);
        this.#children.delete(child);
        resolve({ status, signal, ...output });
      });
    });
    return child;
  }

  run(args, options) {
    return this.spawn(args, options).finished;
  }

  /** Runs a command that must succeed, and returns its standard output. */
  async output(args, options) {
    const { status, signal, stdout, stderr } = await this.run(args, options);
    if (status !== 0) throw new Error(`cacheserve ${args.join(' ')} ended with ${status ?? signal}:\n${stderr}`);
    return stdout;
  }

  async json(args, options) {
    return JSON.parse(await this.output([...args, '--json'], options));
  }

  remove() {
    for (const child of this.#children) child.kill('SIGKILL');
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
    sandboxes.delete(this);
  }

  #executable(legacyName) {
    if (legacyName === undefined) return join(BIN, 'run.js');
    rmSync(this.path(legacyName), { force: true });
    symlinkSync(join(BIN, 'legacy.js'), this.path(legacyName));
    return this.path(legacyName);
  }
}

const sandboxes = new Set();
process.on('exit', () => {
  for (const sandbox of sandboxes) sandbox.remove();
});
