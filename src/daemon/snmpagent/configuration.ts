import { existsSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Refusal } from '../../engine/base/errors.js';
import { lookUpChannel } from '../../engine/channel/conf.js';
import type { AgentSettings } from '../../engine/snmp/directives.js';
import { defaultSettings, readSettings } from '../../engine/snmp/settings.js';

export const DEFAULT_FILE = '/etc/snmpagent.conf';
const DEFAULT_DIRECTORY = '/var/nom/snmpagent';

/** Reads snmpagent.conf, and then the file with Net-SNMP's directives for the chosen role. */
export function loadAgentSettings(file: string | undefined, master: boolean): AgentSettings {
  const settings = defaultSettings();
  if (file !== undefined || existsSync(DEFAULT_FILE)) readSettings(settings, file ?? DEFAULT_FILE, 'snmpagent');
  settings.master ||= master;
  const directory = resolve(settings.directory ?? DEFAULT_DIRECTORY);
  if (statSync(directory, { throwIfNoEntry: false })?.isDirectory()) {
    settings.directory = directory;
    const roleFile = join(directory, settings.master ? 'snmpagent_master.conf' : 'snmpagent_subagent.conf');
    if (existsSync(roleFile)) readSettings(settings, roleFile, 'net-snmp');
  } else if (settings.directory !== undefined) {
    throw new Refusal('invalid configuration', `the directory ${directory} does not exist`);
  }
  settings.channel ??= lookUpChannel('snmpagent');
  if (!settings.master && settings.sinks.length + settings.communities.length + settings.listen.length > 0) {
    settings.warnings.push(
      'a subagent leaves addresses, communities and trap sinks to its master; add masteragent to use them',
    );
  }
  return settings;
}
