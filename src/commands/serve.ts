import { writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Flags, type Interfaces } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { UsageError } from '../cli/failure.js';
import type { ServerOptions } from '../daemon/options.js';
import { type LogSettings, SYSLOG_FACILITIES, type SyslogFacility } from '../daemon/process/log.js';
import { refuseChroot } from '../daemon/process/privileges.js';
import { messageOf } from '../engine/base/errors.js';
import { resolveDatabasePath } from '../engine/store/paths.js';

type ServeFlags = Interfaces.InferredFlags<typeof Serve.flags>;

export interface ServeResult {
  readonly pid: number;
  readonly database: string;
}

export default class Serve extends BaseCommand {
  static override summary = 'Run the DNS server.';
  static override description =
    'Without -f or -F it goes to the background, logs to syslog, and is started again by a nanny if it crashes. A database that does not exist is created, and listens on loopback only.';

  static override examples = [
    '<%= config.bin %> serve -f -c resolver.vdb2',
    '<%= config.bin %> serve --user cacheserve --syslog-facility local3',
    '<%= config.bin %> serve --user cacheserve --takeover',
  ];

  static override flags = {
    configuration: Flags.string({ char: 'c', helpValue: 'DB', summary: 'The configuration database.' }),
    channel: Flags.string({
      multiple: true,
      helpValue: 'NAME',
      summary: 'A channel to take commands on.',
    }),
    foreground: Flags.boolean({ char: 'f', summary: 'Stay in the foreground, and log to standard error.' }),
    'foreground-with-syslog': Flags.boolean({ char: 'F', summary: 'As -f, and log to syslog too.' }),
    takeover: Flags.boolean({
      summary: 'Replace the daemon that serves the database, with its sockets and cache, and lose no query.',
    }),
    detach: Flags.boolean({
      summary: 'With -f or -F: return once the server answers, and leave it running without a nanny.',
    }),
    'syslog-facility': Flags.string({
      char: 's',
      helpValue: 'NAME',
      default: 'daemon',
      options: Object.keys(SYSLOG_FACILITIES),
      summary: 'The syslog facility.',
    }),
    directory: Flags.string({ helpValue: 'DIR', summary: "The working directory; the database's folder by default." }),
    user: Flags.string({
      char: 'u',
      helpValue: 'NAME',
      summary: 'Run as this user, keeping only the right to bind low ports.',
    }),
    root: Flags.string({ char: 'r', helpValue: 'DIR', summary: 'Refused: use RootDirectory= of systemd.' }),
    'dns-port': Flags.integer({
      helpValue: 'PORT',
      default: 53,
      min: 1,
      max: 65535,
      summary: 'The default port to listen on and to ask other servers at.',
    }),
    'fd-limit': Flags.integer({
      helpValue: 'N',
      min: 1,
      max: 2 ** 31 - 1,
      summary: 'Set the limit of open files, or fail.',
    }),
    'tcp-acl': Flags.string({
      helpValue: 'ACL',
      summary: 'The privileged TCP ports that may be bound: ((PORT (ADDRESS...))...).',
    }),
    'udp-acl': Flags.string({ helpValue: 'ACL', summary: 'As --tcp-acl, for UDP.' }),
    'no-statmon': Flags.boolean({ summary: 'Record no queries and serve no statmon channel.' }),
    'statmon-directory': Flags.string({ helpValue: 'DIR', summary: 'Where query stores go that name no directory.' }),
    license: Flags.string({ helpValue: 'FILE', summary: 'Accepted for old scripts; no licence is needed.' }),
  };

  protected override readonly isDaemon = true;

  async run(): Promise<ServeResult> {
    const { flags } = await this.parse(Serve);
    if (flags.license !== undefined) this.warn('--license has no effect: no licence is needed');
    if (flags.root !== undefined) refuseChroot();
    await checkPortAcls(flags);
    const options = optionsOf(flags);
    const toStandardError = flags.foreground || flags['foreground-with-syslog'];
    const toSyslog = flags['foreground-with-syslog'] || !flags.foreground;
    const log: LogSettings = {
      name: 'cacheserve',
      toStandardError,
      facility: toSyslog ? (flags['syslog-facility'] as SyslogFacility) : undefined,
    };
    if (flags.detach && !toStandardError) throw new UsageError('--detach needs -f or -F');
    if (toStandardError && !flags.detach) {
      nameProcess();
      const { runServer } = await import('../daemon/run.js');
      await runServer(options, log, () => {});
      return { pid: process.pid, database: options.database };
    }
    const { startInBackground } = await import('../daemon/process/background.js');
    const script = fileURLToPath(new URL('../daemon/supervised.cjs', import.meta.url));
    return { pid: await startInBackground({ script, options, log }, !flags.detach), database: options.database };
  }
}

/** Lets `pgrep cacheserve` find a server in the foreground. `process.title` would also hide its flags from `ps`. */
function nameProcess(): void {
  try {
    writeFileSync('/proc/self/comm', 'cacheserve');
  } catch {
    // Without /proc the name stays that of Node.
  }
}

async function checkPortAcls(flags: ServeFlags): Promise<void> {
  for (const name of ['tcp-acl', 'udp-acl'] as const) {
    const text = flags[name];
    if (text === undefined) continue;
    const { parsePortAcl } = await import('../daemon/listeners/port-acl.js');
    try {
      parsePortAcl(text);
    } catch (error) {
      throw new UsageError(`--${name}: ${messageOf(error)}`);
    }
  }
}

function optionsOf(flags: ServeFlags): ServerOptions {
  const inDirectory = (path: string): string => resolve(flags.directory ?? '', path) + (path.endsWith('/') ? '/' : '');
  const database = resolveDatabasePath(
    flags.configuration === undefined ? undefined : inDirectory(flags.configuration),
  );
  return {
    database,
    directory: resolve(flags.directory ?? dirname(database)),
    channels: flags.channel ?? [],
    dnsPort: flags['dns-port'],
    fileLimit: flags['fd-limit'],
    user: flags.user,
    tcpAcl: flags['tcp-acl'],
    udpAcl: flags['udp-acl'],
    statmon: !flags['no-statmon'],
    statmonDirectory: flags['statmon-directory'] === undefined ? undefined : inDirectory(flags['statmon-directory']),
    takeover: flags.takeover,
    arguments: process.argv.slice(1),
  };
}
