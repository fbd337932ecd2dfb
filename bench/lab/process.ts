import { type ChildProcess, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, openSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';

const TICKS_PER_SECOND = 100;
const COMMAND_LIMIT_MILLISECONDS = 600_000;

export interface Launch {
  readonly folder: string;
  /** Without this it shares the benchmark's own cores. */
  readonly cores?: readonly number[];
  readonly env?: NodeJS.ProcessEnv;
}

const running = new Set<ChildProcess>();

function killGroup({ pid }: ChildProcess): void {
  try {
    if (pid !== undefined) process.kill(-pid, 'SIGKILL');
  } catch {
    // It has ended already.
  }
}

process.on('exit', () => running.forEach(killGroup));

function launch(
  command: readonly string[],
  { folder, cores, env }: Launch,
  outputs: (number | 'pipe')[],
): ChildProcess {
  const [program, ...rest] = cores ? ['taskset', '--cpu-list', cores.join(), ...command] : command;
  const child = spawn(program, rest, {
    cwd: folder,
    // Variables such as NODE_OPTIONS would change what is measured.
    env: { PATH: process.env.PATH, ...env },
    stdio: ['ignore', ...outputs],
    detached: true,
  });
  running.add(child);
  child.on('close', () => running.delete(child));
  return child;
}

/**
 * Runs a command that must succeed, and returns its standard output. That goes through a file, since a pipe would wake
 * this process to compete with the command. `interrupt` sends it SIGINT.
 */
export async function run(command: readonly string[], how: Launch, interrupt?: AbortSignal): Promise<string> {
  const path = join(how.folder, `output-${randomUUID()}`);
  const output = openSync(path, 'w');
  const child = launch(command, how, [output, 'pipe']);
  const limit = setTimeout(killGroup, COMMAND_LIMIT_MILLISECONDS, child);
  interrupt?.addEventListener('abort', () => child.kill('SIGINT'));
  let errors = '';
  child.stderr?.on('data', (chunk) => (errors = (errors + chunk).slice(-2000)));
  try {
    const [status] = await once(child, 'close');
    if (status !== 0) throw new Error(`${command.join(' ')} failed: ${errors}`);
    return readFileSync(path, 'utf8');
  } finally {
    clearTimeout(limit);
    closeSync(output);
    rmSync(path);
  }
}

/** The fields of `/proc/PID/stat` from the third on. */
function statOf(pid: string): string[] {
  try {
    const text = readFileSync(`/proc/${pid}/stat`, 'latin1');
    return text.slice(text.lastIndexOf(')') + 2).split(' ');
  } catch {
    return [];
  }
}

/** A program in the background, with every process and thread that it starts. */
export class Service {
  ended = false;
  private readonly child: ChildProcess;
  private readonly closed: Promise<unknown>;
  private readonly logFile: string;

  constructor(command: readonly string[], how: Launch) {
    this.logFile = `${how.folder}/${command[0].split('/').at(-1)}.log`;
    const log = openSync(this.logFile, 'a');
    this.child = launch(command, how, [log, log]);
    closeSync(log);
    this.closed = new Promise((resolve) => this.child.on('close', resolve).on('error', resolve)).then(() => {
      this.ended = true;
    });
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  log(): string {
    return readFileSync(this.logFile, 'utf8').slice(-2000);
  }

  /** User and system time. */
  cpuSeconds(): number {
    return this.members().reduce((sum, pid) => {
      const [user, system] = statOf(pid).slice(11, 13).map(Number);
      return sum + (user + system) / TICKS_PER_SECOND;
    }, 0);
  }

  /** The CPU time of each thread with this name. */
  threadSeconds(name: string): number[] {
    return this.members()
      .flatMap((pid) => readdirSync(`/proc/${pid}/task`).map((id) => `/proc/${pid}/task/${id}`))
      .filter((thread) => readFileSync(`${thread}/comm`, 'latin1').trim() === name)
      .map((thread) => Number.parseInt(readFileSync(`${thread}/schedstat`, 'latin1'), 10) / 1e9);
  }

  residentMegabytes(): number {
    return this.members().reduce((sum, pid) => {
      const kilobytes = /^VmRSS:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))?.[1] ?? 0;
      return sum + Number(kilobytes) / 1024;
    }, 0);
  }

  async stop(): Promise<void> {
    if (!this.ended) killGroup(this.child);
    await this.closed;
  }

  private members(): string[] {
    if (this.ended) throw new Error(`the server has ended:\n${this.log()}`);
    return readdirSync('/proc').filter((pid) => /^\d+$/.test(pid) && statOf(pid)[2] === String(this.child.pid));
  }
}
