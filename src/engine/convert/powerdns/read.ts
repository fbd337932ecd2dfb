// Reads the configuration of PowerDNS Recursor. It has no views, so it becomes one resolver and one view.
import type { ConversionContext } from '../context.js';
import { newDescription, newResolver, newView, type ResolverDescription } from '../description.js';
import { readClients, readLocalAddresses } from './access.js';
import { readValidation } from './dnssec.js';
import { readRecursorResolver, readRecursorServer } from './fields.js';
import { readRecursorFiles } from './files.js';
import { readLuaFiles } from './lua.js';
import { readRecursorPolicyZones } from './policy-zones.js';
import { RecursorSettings } from './settings.js';
import { readRecursorZones } from './zones.js';

export async function readPowerDns(context: ConversionContext): Promise<ResolverDescription> {
  const settings = new RecursorSettings(context);
  await readRecursorFiles(settings);
  await readLuaFiles(settings);
  const description = newDescription(settings.start);
  const resolver = newResolver('world', settings.start);
  const view = newView('world', settings.start, resolver);
  description.views.push(view);
  readRecursorServer(settings, description.fields);
  readLocalAddresses(settings, description);
  readRecursorResolver(settings, resolver);
  await readRecursorZones(settings, resolver);
  await readValidation(settings, resolver);
  for (const zone of await readRecursorPolicyZones(settings)) view.policyZones.push(zone);
  const prefix = settings.text('dns64-prefix');
  if (prefix !== '') {
    view.dns64.push({ place: settings.placeOf('dns64-prefix'), fields: { prefix } });
    settings.note('dns64-prefix', 'carried', 'a dns64 object and its policies');
  }
  // The clients come last, because any file that is missing narrows them.
  await readClients(settings, description, view);
  settings.report([
    'include-dir',
    'lua-config-file',
    'allow-from-file',
    'forward-zones-file',
    'trustanchorfile',
    'hint-file',
  ]);
  return description;
}
