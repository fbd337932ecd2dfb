import { fileURLToPath } from 'node:url';
import { Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { startInBackground } from '../daemon/process/background.js';
import { SYSLOG_FACILITIES, type SyslogFacility } from '../daemon/process/log.js';
import { findAccount, refuseChroot } from '../daemon/process/privileges.js';
import { DEFAULT_FILE, loadAgentSettings } from '../daemon/snmpagent/configuration.js';
import { Refusal } from '../engine/base/errors.js';
import { excerpt } from '../engine/text/suggest.js';

const FACILITIES = Object.keys(SYSLOG_FACILITIES);

function checkFacility(name: string): SyslogFacility {
  if (FACILITIES.includes(name)) return name as SyslogFacility;
  throw new Refusal('invalid configuration', `syslog-facility ${excerpt(name)} is not one of ${FACILITIES.join(', ')}`);
}

export default class SnmpAgent extends BaseCommand {
  static override summary = "Serve the server's statistics over SNMP, and send its events as traps.";

  static override description =
    'It runs in the background as an AgentX subagent of snmpd, or with --masteragent as an SNMPv2c agent of its own. Its objects are those of mibs/CACHESERVE-MIB.txt.';

  static override examples = [
    '<%= config.bin %> snmpagent',
    '<%= config.bin %> snmpagent -f --masteragent -c snmpagent.conf',
  ];

  static override flags = {
    configuration: Flags.string({
      char: 'c',
      summary: `Read this file instead of ${DEFAULT_FILE}.`,
      helpValue: 'FILE',
    }),
    foreground: Flags.boolean({ char: 'f', summary: 'Stay in the foreground, and log to standard error.' }),
    'foreground-with-syslog': Flags.boolean({ char: 'F', summary: 'Stay in the foreground, and log to syslog too.' }),
    masteragent: Flags.boolean({ char: 'm', summary: 'Answer SNMP requests directly, without snmpd.' }),
    root: Flags.string({ char: 'r', summary: 'Not supported: use RootDirectory= under systemd.', helpValue: 'DIR' }),
    'syslog-facility': Flags.string({
      char: 's',
      summary: 'Log to this facility (default: daemon).',
      options: FACILITIES,
      helpValue: 'NAME',
    }),
    user: Flags.string({ char: 'u', summary: 'Run as this user once started.', helpValue: 'USER' }),
  };

  protected override readonly isDaemon = true;

  async run(): Promise<{ pid: number } | undefined> {
    const { flags } = await this.parse(SnmpAgent);
    if (flags.root !== undefined) refuseChroot();
    const settings = loadAgentSettings(flags.configuration, flags.masteragent);
    for (const warning of settings.warnings) this.warn(warning);
    const facility = checkFacility(flags['syslog-facility'] ?? settings.facility ?? 'daemon');
    const foreground = flags.foreground || flags['foreground-with-syslog'];
    const toSyslog = !flags.foreground || flags['foreground-with-syslog'];
    const job = {
      script: fileURLToPath(new URL('../daemon/snmpagent/main.js', import.meta.url)),
      options: { settings, account: flags.user === undefined ? undefined : findAccount(flags.user) },
      log: { name: 'snmpagent', toStandardError: foreground, facility: toSyslog ? facility : undefined },
    };
    if (!foreground) return { pid: await startInBackground(job) };
    const { runAgent } = await import('../daemon/snmpagent/run.js');
    await runAgent(job, () => this.jsonEnabled() && this.logJson({ pid: process.pid }));
    return undefined;
  }
}
