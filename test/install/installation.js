import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import {
  chownSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { Sandbox } from '#test/cli.js';

const NOBODY = 65534;
/** Root's tests run as nobody; anyone else's as themselves. */
const ACCOUNT = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
const INSTALL_LIMIT_MS = 900_000;
const NETWORK_SETTINGS = /^(?:https?_proxy|no_proxy|NODE_EXTRA_CA_CERTS)$/i;

const npmSetting = (name) => execFileSync('npm', ['config', 'get', name], { encoding: 'utf8' }).trim();

/** npm's cache, which the installations of one test file share. */
const downloads = new Sandbox();
if (ACCOUNT.uid) chownSync(downloads.folder, NOBODY, NOBODY);

/** The home of a user who is not root, outside the checkout, with an empty npm prefix. */
export class Installation {
  box = new Sandbox();
  prefix = this.box.path('prefix');

  /** `env` goes to every command. */
  constructor({ global, env }) {
    Object.assign(this.box.env, env);
    this.root = join(this.prefix, global ? 'lib' : '', 'node_modules/cacheserve');
    this.bin = join(this.prefix, global ? 'bin' : 'node_modules/.bin');
    this.#offerSqliteBinary();
    this.handOver();
  }

  /** Gives the user what the test has put in the folder. */
  handOver() {
    if (ACCOUNT.uid) execFileSync('chown', ['-R', `${NOBODY}:${NOBODY}`, this.box.folder]);
  }

  write(name, content) {
    writeFileSync(this.box.path(name), content);
    if (ACCOUNT.uid) chownSync(this.box.path(name), NOBODY, NOBODY);
  }

  /** Runs a command that must succeed, as the user, and returns its standard output. */
  run(command, args, { env, ...options } = {}) {
    const { status, error, stdout, stderr } = spawnSync(command, args, {
      cwd: this.box.folder,
      env: { ...this.box.env, ...env },
      encoding: 'utf8',
      timeout: INSTALL_LIMIT_MS,
      ...ACCOUNT,
      ...options,
    });
    assert.equal(status, 0, `${command} ${args.join(' ')}\n${error ?? ''}${stdout}${stderr}`);
    return stdout;
  }

  /** Packs the checkout into the user's folder, and returns the file. */
  pack() {
    const given = process.env.CACHESERVE_TARBALL;
    if (given) cpSync(given, this.box.path('given.tgz'));
    else execFileSync('npm', ['pack', '--silent', '--pack-destination', this.box.folder]);
    this.handOver();
    return this.box.path(readdirSync(this.box.folder).find((name) => name.endsWith('.tgz')));
  }

  /** The URL of a repository of the user's own, with the checkout's files as they are now, committed or not. */
  makeRepository() {
    const cwd = this.box.path('repository');
    const listed = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']);
    const files = String(listed).split('\0').filter(existsSync);
    for (const file of files.filter((name) => name !== 'node_modules')) cpSync(file, join(cwd, file));
    this.handOver();
    const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid'];
    for (const args of [['init'], ['add', '.'], [...identity, 'commit', '-m', 'All']]) this.run('git', args, { cwd });
    return `git+file://${cwd}`;
  }

  npm(args, { env, ...options } = {}) {
    const settings = {
      ...Object.fromEntries(Object.entries(process.env).filter(([name]) => NETWORK_SETTINGS.test(name))),
      npm_config_registry: npmSetting('registry'),
      // For a release of better-sqlite3 newer than the checkout's, which has to be compiled.
      npm_config_nodedir: dirname(dirname(realpathSync(process.execPath))),
      npm_config_prefix: this.prefix,
      npm_config_cache: downloads.path('npm'),
      npm_config_prefer_offline: 'true',
      npm_config_audit: 'false',
      npm_config_update_notifier: 'false',
      npm_config_better_sqlite3_local_prebuilds: this.box.path('prebuilds'),
    };
    return this.run('npm', args, { ...options, env: { ...settings, ...env } });
  }

  /** better-sqlite3 would download its binary, or compile it for minutes. It gets the checkout's instead. */
  #offerSqliteBinary() {
    const library = 'node_modules/better-sqlite3';
    const { version } = JSON.parse(readFileSync(`${library}/package.json`, 'utf8'));
    const name = `better-sqlite3-v${version}-node-v${process.versions.modules}-${process.platform}-${process.arch}`;
    mkdirSync(this.box.path('prebuilds'));
    const archive = this.box.path(`prebuilds/${name}.tar.gz`);
    execFileSync('tar', ['-czf', archive, '-C', library, 'build/Release/better_sqlite3.node']);
  }
}
