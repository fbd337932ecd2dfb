// rpzFile, rpzPrimary and the rpzs of the YAML form.
import { basename } from 'node:path';
import { Refusal } from '../../base/errors.js';
import type { Table, Value } from '../../base/value.js';
import { excerpt } from '../../text/suggest.js';
import { plainDomain, withPort } from '../common-rules.js';
import { readPolicyZone } from '../data-files.js';
import type { DescribedPolicyZone } from '../description.js';
import { wordsIn } from '../directives.js';
import { addressAndPort } from './access.js';
import { asOptions, asWord, asWords, type RecursorSetting, type RecursorSettings } from './settings.js';

const KEYS =
  wordsIn(`name addresses defcontent defpol defpoloverridelocaldata defttl extendederrorcode extendederrorextra includesoa
  ignoreduplicates maxttl policyname tags overridesgettag overriddesgettag zonesizehint tsig tsigname tsigalgo tsigsecret refresh
  maxreceivedmbytes maxreceivedbytes localaddress axfrtimeout dumpfile seedfile wipepacketcache`);
const ACTIONS: ReadonlyMap<string, string> = new Map(
  Object.entries({
    Drop: 'drop',
    NXDOMAIN: 'answer-nxdomain',
    NODATA: 'answer-noerror',
    Truncate: 'truncate',
    NoAction: 'passthru',
  }),
);

function defaultAction({ defpol, defcontent }: Partial<Table>): Value | undefined {
  if (defpol === undefined || defpol === '') return undefined;
  const policy = asWord(defpol, 'a policy').replace(/^Policy\./, '');
  if (policy === 'Custom') return ['answer-cname', plainDomain(asWord(defcontent, 'a name in defcontent'))];
  if (!ACTIONS.has(policy))
    throw new Refusal(`${excerpt(policy)} is not one of Custom, ${[...ACTIONS.keys()].join(', ')}`);
  return ACTIONS.get(policy);
}

function transferOf(options: Partial<Table>, zone: string): Pick<DescribedPolicyZone, 'feed' | 'key'> {
  const primaries = asWords(options.addresses, 'an address').map((text) => addressAndPort(text, 53));
  const isSet = (value: Value | undefined): value is string =>
    typeof value === 'string' && value !== '' && value !== '0';
  const { refresh, localaddress, maxreceivedmbytes } = options;
  const feed: Table = {
    zone,
    primaries: primaries.map(({ address, port }) => withPort(address, port)),
    ...(isSet(refresh) && { interval: refresh }),
    ...(isSet(localaddress) && { 'source-address': addressAndPort(localaddress, 0).address }),
    ...(isSet(maxreceivedmbytes) && { 'max-size': `${maxreceivedmbytes}M` }),
  };
  const { name, algo, secret } =
    options.tsig === undefined
      ? { name: options.tsigname, algo: options.tsigalgo, secret: options.tsigsecret }
      : asOptions(options.tsig, ['name', 'algo', 'secret']);
  if (!isSet(name)) return { feed };
  const algorithm = asWord(algo, 'a TSIG algorithm').toLowerCase().replace(/\..*/, '');
  return { feed, key: { name: plainDomain(name), algorithm, secret: asWord(secret, 'a TSIG secret') } };
}

export async function readRecursorPolicyZones(settings: RecursorSettings): Promise<DescribedPolicyZone[]> {
  const plans = settings.each(settings.items('rpzs'), (value, place, source) => {
    const setting = source as RecursorSetting;
    // The Recursor ignores an unknown key in Lua, and refuses one in YAML.
    const unknown =
      setting.object === 'lua' ? Object.keys(value).filter((key) => !KEYS.includes(key.toLowerCase())) : [];
    if (unknown.length > 0)
      settings.note(
        setting,
        'not-converted',
        `${excerpt(unknown[0])} is no option, and had no effect; see what was meant`,
      );
    const options = asOptions(value, [...KEYS, ...unknown.map((key) => key.toLowerCase().replaceAll('_', ''))]);
    const written = asWord(options.name, 'the name of a zone or a file');
    const isTransfer = asWords(options.addresses, 'an address').length > 0;
    const action = defaultAction(options);
    const replacesAll = options.defpoloverridelocaldata !== 'false';
    // In PowerDNS a wildcard covers every name below it, even where the zone has a closer name.
    const fields: Table = {
      wildcards: 'all',
      ...(action !== undefined && !replacesAll && { action: action === 'passthru' ? 'no-op' : action }),
      ...(options.extendederrorcode !== undefined && {
        'extended-error': [options.extendederrorcode, options.extendederrorextra ?? ''],
      }),
    };
    const name = asWord(options.policyname || (isTransfer ? plainDomain(written) : basename(written)), 'a policyName');
    const zone = {
      place,
      name,
      fields,
      override: replacesAll ? action : undefined,
      ...(isTransfer && transferOf(options, plainDomain(written))),
    };
    const limit =
      isTransfer && zone.override !== undefined
        ? '; defpol replaces its blocking rules, but not its rewrites and exceptions'
        : '';
    settings.note(
      setting,
      'rewritten',
      isTransfer
        ? `a rule-list, which a feed fills when the daemon starts${limit}`
        : 'a rule-list; load it again with list-load when the file changes',
    );
    return { zone, setting, file: isTransfer ? undefined : written };
  });
  const zones: DescribedPolicyZone[] = [];
  for (const { zone, setting, file } of plans) {
    zones.push({
      ...zone,
      rules: file === undefined ? undefined : await readPolicyZone(settings.context, file, undefined, setting),
    });
  }
  return zones;
}
