import assert from 'node:assert/strict';
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

const PACKAGES = 'systemd,dbus,bind9-dnsutils,man-db,procps,rpm';
const PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin';
const COMMAND_LIMIT_MS = 300_000;
const WAIT_LIMIT_MS = 120_000;

export async function waitUntil(what, isSo) {
  for (const end = Date.now() + WAIT_LIMIT_MS; !isSo(); await sleep(250)) assert.ok(Date.now() < end, what);
}

/** A Debian system without Node or a compiler, booted under systemd, with only loopback. Its changes stay in memory. */
export class Machine {
  /** `root` is made with debootstrap unless it exists. The folder `packages` appears as /packages. */
  static async boot(root, packages) {
    if (!existsSync(root))
      execFileSync('debootstrap', ['--variant=minbase', `--include=${PACKAGES}`, 'bookworm', root]);
    const flags = [
      ...'--quiet --boot --volatile=overlay --private-network --register=no --keep-unit'.split(' '),
      ...'--link-journal=no --resolv-conf=off --console=read-only'.split(' '),
    ];
    const machine = new Machine();
    const child = spawn('systemd-nspawn', [...flags, '-D', root, `--bind-ro=${packages}:/packages`], {
      stdio: ['ignore', 'ignore', 'inherit'],
    });
    machine.stop = () => child.kill() && once(child, 'exit');
    await waitUntil('systemd starts', () => {
      machine.pid = readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, 'utf8').trim();
      if (!/^\d+$/.test(machine.pid) || !existsSync(`/proc/${machine.pid}/root/packages`)) return false;
      return /^(running|degraded)/.test(machine.attempt('systemctl is-system-running').output);
    });
    return machine;
  }

  /** Runs a shell script as root. `output` has standard error too. */
  attempt(script, input) {
    const command = ['-t', this.pid, '--all', 'sh', '-ec', `exec 2>&1; ${script}`];
    const options = { env: { PATH, HOME: '/root' }, input, encoding: 'utf8', timeout: COMMAND_LIMIT_MS };
    const { status, stdout } = spawnSync('nsenter', command, options);
    return { status, output: stdout.trim() };
  }

  /** The output of a script that must succeed. */
  run(script, input) {
    const { status, output } = this.attempt(script, input);
    assert.equal(status, 0, `${script}\n${output}`);
    return output;
  }

  property(name) {
    return this.run(`systemctl show --value -p ${name} cacheserve`);
  }

  /** Sends 100 queries a second, for at most 5 minutes, while `work` runs. Returns dnsperf's report. */
  async underLoad(queryFile, work) {
    const load = ['dnsperf', '-s', '127.0.0.1', '-d', queryFile, '-Q', '100', '-l', '300', '-t', '30'];
    const child = spawn('nsenter', ['-t', this.pid, '--net', ...load]);
    let report = '';
    child.stdout.on('data', (text) => (report += text));
    const closed = once(child, 'close');
    try {
      await sleep(1000);
      await work();
    } finally {
      child.kill('SIGINT');
      await closed;
    }
    return report;
  }
}
