import { execFile } from 'node:child_process';
import { shortened } from '../../engine/base/cut.js';
import type { LogLevel } from '../../engine/base/host.js';
import { writesToJournal } from '../../engine/base/journal.js';
import { native } from '../../engine/net/native.js';
import type { Log } from './log-limit.js';

export const SYSLOG_FACILITIES = {
  kern: 0,
  user: 1,
  mail: 2,
  daemon: 3,
  auth: 4,
  syslog: 5,
  lpr: 6,
  news: 7,
  uucp: 8,
  cron: 9,
  authpriv: 10,
  ftp: 11,
  local0: 16,
  local1: 17,
  local2: 18,
  local3: 19,
  local4: 20,
  local5: 21,
  local6: 22,
  local7: 23,
} as const;
export type SyslogFacility = keyof typeof SYSLOG_FACILITIES;

const SEVERITIES: Record<LogLevel, number> = { error: 3, warning: 4, notice: 5, info: 6, debug: 7 };
const MAX_LINE_LENGTH = 2000;

export interface LogSettings {
  /** The program's name in each line. */
  readonly name: string;
  readonly toStandardError: boolean;
  /** Absent for no syslog. */
  readonly facility?: SyslogFacility;
}

/** A message may quote a client's text. Escaping keeps it from forging a log line or sending codes to a terminal. */
function oneLine(message: string): string {
  const cut = shortened(message, MAX_LINE_LENGTH);
  return cut.replace(/[\x00-\x1f\x7f-\x9f]/g, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

/** Never waits: when syslog is down or behind, the line is lost and the server goes on. */
function sendToSyslog(name: string, facility: SyslogFacility, level: LogLevel, line: string): void {
  const socket = process.env.CACHESERVE_SYSLOG_SOCKET;
  const tag = `${name}[${process.pid}]`;
  if (native) {
    const priority = SYSLOG_FACILITIES[facility] * 8 + SEVERITIES[level];
    native.sendLocal(socket ?? '/dev/log', Buffer.from(`<${priority}>${tag}: ${line}`));
  } else {
    const options = [
      '-p',
      `${facility}.${level === 'error' ? 'err' : level}`,
      '-t',
      tag,
      ...(socket ? ['-u', socket] : []),
    ];
    execFile('logger', [...options, '--', line], { timeout: 5000 }, () => {});
  }
}

export function openLog({ name, toStandardError, facility }: LogSettings): Log {
  // The journal adds the time and the name, and reads the priority from the start of the line.
  const prefixOf = writesToJournal()
    ? (level: LogLevel): string => `<${SEVERITIES[level]}>`
    : (level: LogLevel): string => `${new Date().toISOString()} ${name}: ${level}: `;
  return (level, message) => {
    if (level === 'debug' && !process.env.CACHESERVE_DEBUG) return;
    const line = oneLine(message);
    if (toStandardError) process.stderr.write(`${prefixOf(level)}${line}\n`);
    if (facility) sendToSyslog(name, facility, level, line);
  };
}
