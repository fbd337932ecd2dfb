import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, release, totalmem } from 'node:os';

const PEER_PACKAGES = ['unbound', 'knot-resolver', 'pdns-recursor', 'bind9'];
const PACKAGES = [
  ...PEER_PACKAGES,
  'nsd',
  'dnsperf',
  'bind9-dnsutils',
  'ldnsutils',
  'nats-server',
  'iproute2',
  'nftables',
  'openssl',
  'time',
];
const START_POLICY = '/usr/sbin/policy-rc.d';
const IN_NAMESPACE = '--in-namespace';

/** Lists for `taskset`. Everything but the server under test runs on `load`. */
export interface Cores {
  readonly server: readonly number[];
  readonly load: readonly number[];
}

/** Of those of `PACKAGES` that are installed. */
function installedVersions(): Map<string, string> {
  // biome-ignore lint/suspicious/noTemplateCurlyInString: this is the syntax of dpkg-query.
  const format = '--showformat=${db:Status-Status} ${Package} ${Version}\\n';
  const { stdout } = spawnSync('dpkg-query', ['--show', format, ...PACKAGES], { encoding: 'utf8' });
  return new Map(
    Array.from((stdout ?? '').matchAll(/^installed (\S+) (\S+)$/gm), ([, name, version]) => [name, version]),
  );
}

function installPackages(): void {
  const installed = installedVersions();
  const missing = PACKAGES.filter((name) => !installed.has(name));
  if (missing.length === 0) return;
  console.error(`Installing ${missing.join(', ')}`);
  // Debian starts a server as it is installed, and a resolver on its defaults would ask the real root servers.
  const ownsPolicy = !existsSync(START_POLICY);
  if (ownsPolicy) writeFileSync(START_POLICY, '#!/bin/sh\nexit 101\n', { mode: 0o755 });
  try {
    const options = { stdio: 'inherit', env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' } } as const;
    execFileSync('apt-get', ['update', '-qq'], options);
    execFileSync('apt-get', ['install', '-y', '-qq', '--no-install-recommends', ...missing], options);
  } finally {
    if (ownsPolicy) rmSync(START_POLICY);
  }
}

/** Installs what is missing, runs this program again where there is no network but loopback, and exits with it. */
export function rerunInNamespace(): never {
  if (process.getuid?.() !== 0) {
    console.error('The benchmark needs root on Debian, to install the peers and to make a network namespace.');
    process.exit(1);
  }
  installPackages();
  const program = [process.execPath, ...process.execArgv, ...process.argv.slice(1), IN_NAMESPACE];
  process.exit(spawnSync('unshare', ['--net', ...program], { stdio: 'inherit' }).status ?? 1);
}

export function raiseLoopback(addresses: readonly string[]): void {
  const links: { operstate: string; flags: string[] }[] = JSON.parse(
    execFileSync('ip', ['-json', 'link'], { encoding: 'utf8' }),
  );
  if (links.some(({ flags }) => flags.includes('UP'))) throw new Error('this is not a new network namespace');
  execFileSync('ip', ['link', 'set', 'lo', 'up']);
  for (const address of addresses) execFileSync('ip', ['address', 'add', `${address}/32`, 'dev', 'lo']);
}

/** Gives half of the usable cores to the server, and moves this process to the rest. */
export function divideCores(): Cores {
  const allowed = /^Cpus_allowed_list:\s*(.*)/m.exec(readFileSync('/proc/self/status', 'utf8'))?.[1] ?? '';
  const all = allowed.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
  if (all.length < 2) throw new Error('the benchmark needs two cores');
  const cores = { server: all.slice(0, all.length >> 1), load: all.slice(all.length >> 1) };
  execFileSync('taskset', ['--all-tasks', '--cpu-list', '--pid', cores.load.join(), String(process.pid)]);
  return cores;
}

export function describeMachine(): Record<string, string> {
  const installed = installedVersions();
  return {
    processor: `${cpus().length} cores, ${cpus()[0].model}`,
    memory: `${Math.round(totalmem() / 2 ** 30)} GiB`,
    Linux: release(),
    Node: process.version,
    ...Object.fromEntries([...PEER_PACKAGES, 'dnsperf'].map((name) => [name, installed.get(name) ?? ''])),
  };
}
