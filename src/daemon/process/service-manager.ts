// What the daemon tells systemd, as sd_notify(3) describes.
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { native } from '../../engine/net/native.js';

export interface ManagerSettings {
  /** A path, or an abstract name that begins with `@`. */
  readonly socket: string;
  /** 0 without a watchdog. */
  readonly watchdogMilliseconds: number;
}

/** One late or lost message must not end the daemon. */
const PINGS_PER_PERIOD = 4;
const SEND_MILLISECONDS = 5000;

export function ownCgroup(): string {
  try {
    return readFileSync('/proc/self/cgroup', 'latin1');
  } catch {
    return '';
  }
}

export function managerOfEnvironment(): ManagerSettings | undefined {
  const { NOTIFY_SOCKET: socket, WATCHDOG_USEC: period, WATCHDOG_PID: pid } = process.env;
  const isWatched = pid === undefined || Number(pid) === process.pid;
  return socket ? { socket, watchdogMilliseconds: (isWatched && Number(period) / 1000) || 0 } : undefined;
}

class ServiceManager {
  /** Absent unless this is the main process of a service. */
  settings?: ManagerSettings;

  /** Each line is an assignment, such as `READY=1`. */
  send(...lines: string[]): void {
    const socket = this.settings?.socket;
    if (socket === undefined) return;
    if (native) native.sendLocal(socket.replace(/^@/, '\0'), Buffer.from(lines.join('\n')));
    else {
      const env = { PATH: process.env.PATH, NOTIFY_SOCKET: socket };
      execFile('systemd-notify', lines, { env, timeout: SEND_MILLISECONDS }, () => {});
    }
  }

  /** Makes another process the main one. This one sends nothing after that. */
  passTo(pid: number): void {
    this.send(`MAINPID=${pid}`);
    this.settings = undefined;
  }

  /** Feeds the watchdog for as long as `probe` keeps settling. */
  feedWatchdog(probe: () => Promise<unknown> | undefined): void {
    const period = this.settings?.watchdogMilliseconds;
    if (!period) return;
    const feed = async (): Promise<void> => {
      await probe()?.catch(() => {});
      this.send('WATCHDOG=1');
      setTimeout(feed, period / PINGS_PER_PERIOD).unref();
    };
    void feed();
  }
}

export const serviceManager = new ServiceManager();
