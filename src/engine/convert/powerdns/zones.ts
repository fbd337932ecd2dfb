// Forwarded domains, local zones and hints.
import { type Place, Refusal } from '../../base/errors.js';
import type { Value } from '../../base/value.js';
import { reverseName, tryParseAddress } from '../../dns/address.js';
import { formatName, tryParseName } from '../../dns/name.js';
import { excerpt } from '../../text/suggest.js';
import {
  keepFromForwarders,
  PRIVATE_REVERSE_ZONES,
  plainDomain,
  uncheckedTlsVerdict,
  withPort,
} from '../common-rules.js';
import { hintsOf, readZoneRecords, unsignedTuples } from '../data-files.js';
import type { DescribedResolver } from '../description.js';
import { NetworkMap } from '../network-map.js';
import { servableRecords } from '../servable-records.js';
import { addressAndPort, netmaskRules, PRIVATE_CLIENTS } from './access.js';
import { plainLines, yamlSequence } from './files.js';
import {
  asOptions,
  asWord,
  asWords,
  type RecursorItem,
  type RecursorSetting,
  type RecursorSettings,
} from './settings.js';

const TLS_KEYS = [
  'name',
  'provider',
  'suffixes',
  'subnets',
  'validatecertificate',
  'castore',
  'verboselogging',
  'subjectname',
  'subjectaddress',
  'ciphers',
  'cipherstls13',
  'clientcertificate',
  'clientcertificatekey',
  'clientcertificatepassword',
];

const NEVER_ASKED = [
  ...PRIVATE_CLIENTS,
  '0.0.0.0/8',
  '192.0.0.0/24',
  '192.0.2.0/24',
  '198.51.100.0/24',
  '203.0.113.0/24',
  '240.0.0.0/4',
  '::/96',
  '100::/64',
  '2001:db8::/32',
];

interface ForwardZone {
  readonly domain: string;
  readonly servers: readonly string[];
  readonly recurses: boolean;
  readonly place: Place;
  readonly setting?: RecursorSetting;
}

/** Splits `ZONE=VALUE`. */
function zonePair(text: string): [string, string] {
  const equals = text.indexOf('=');
  if (equals <= 0) throw new Refusal(`expected ZONE=VALUE, found ${excerpt(text)}`);
  return [text.slice(0, equals).trim(), text.slice(equals + 1).trim()];
}

function forwardZones(settings: RecursorSettings, items: readonly RecursorItem[], recurses?: boolean): ForwardZone[] {
  return settings.each(items, (value, place, setting) => {
    if (typeof value === 'string') {
      const [, marks, rest] = /^([+^]*)(.*)/s.exec(value) as string[];
      const [zone, servers] = zonePair(rest);
      return {
        domain: plainDomain(zone),
        servers: servers.split(/[\s;,]+/).filter(Boolean),
        recurses: recurses ?? marks.includes('+'),
        place,
        setting,
      };
    }
    const { zone, forwarders, recurse } = asOptions(value, ['zone', 'forwarders', 'recurse', 'notifyallowed']);
    return {
      domain: plainDomain(asWord(zone, 'a zone')),
      servers: asWords(forwarders, 'an address'),
      recurses: recurses ?? recurse === 'true',
      place,
      setting,
    };
  });
}

async function forwardZonesOfFile(settings: RecursorSettings): Promise<ForwardZone[]> {
  const by = settings.last('forward-zones-file');
  if (by === undefined || settings.text('forward-zones-file') === '') return [];
  let items: RecursorItem[] = [];
  await settings.context.files.include(String(by.value), by, async (file) => {
    const text = await file.text();
    items = file.path.endsWith('.yml')
      ? yamlSequence(text, file.path).map((value) => ({ value, setting: by }))
      : plainLines(text, file.path).map(({ text: value, place }) => ({ value, setting: { ...by, place } }));
  });
  return forwardZones(settings, items).map((zone) => ({ ...zone, setting: by }));
}

function tlsForwarder(settings: RecursorSettings, address: string, setting?: RecursorSetting): Value {
  const [own] = settings
    .each(settings.items('tls-configurations'), (value, _place, source) => {
      const options = asOptions(value, TLS_KEYS);
      const subnets = asWords(options.subnets, 'a network').map((subnet) => ({ value: subnet, setting: source }));
      return NetworkMap.longestPrefix(netmaskRules(settings, subnets), false).get(address) ? [options] : [];
    })
    .flat();
  const name = own?.subjectname || own?.subjectaddress;
  settings.note('tls-configurations', 'rewritten', 'the name and ca-file of the forwarders');
  if (!name) settings.note(setting, uncheckedTlsVerdict(address).outcome, uncheckedTlsVerdict(address).note);
  return { address, protocol: 'dot', name: name || address, ...(own?.castore && { 'ca-file': own.castore }) };
}

/** Returns the addresses of the servers. */
async function readForwarding(settings: RecursorSettings, resolver: DescribedResolver): Promise<string[]> {
  const all = [
    ...forwardZones(settings, settings.items('forward-zones'), false),
    ...forwardZones(settings, settings.items('forward-zones-recurse'), true),
    ...(await forwardZonesOfFile(settings)),
  ];
  const usesTls = settings.isOn('dot-to-port-853', true);
  settings.note('dot-to-port-853', 'carried', 'the protocol of the forwarders on port 853');
  return [...new Map(all.map((zone) => [zone.domain, zone])).values()].flatMap(
    ({ domain, servers: written, recurses, place, setting }) => {
      const isHostName = (text: string): boolean =>
        settings.number('system-resolver-ttl', 0) > 0 && /^[\w.-]*[a-z][\w.-]*(?::\d+)?$/i.test(text);
      const named = written.find(isHostName);
      if (named !== undefined)
        settings.context.report.fail(place, `the forwarder ${named} must be given by its address`);
      const items = written
        .filter((text) => !isHostName(text))
        .map((value) => ({ value, setting: setting && { ...setting, place } }));
      const servers = settings.each(items, (value) => addressAndPort(value, 53));
      const encrypted = servers.filter(({ port }) => usesTls && port === 853);
      const addresses = servers.map(({ address, port }) => withPort(address, port));
      if (encrypted.length > 0) {
        if (encrypted.length < servers.length)
          settings.note(
            setting,
            'not-converted',
            `the plain forwarders of ${domain} were left out, since one domain cannot have both kinds`,
          );
        resolver.forwards.push({
          place,
          domain,
          mode: 'only',
          servers: encrypted.map(({ address }) => tlsForwarder(settings, address, setting)),
        });
      } else if (recurses) resolver.forwards.push({ place, domain, mode: 'only', servers: addresses });
      else resolver.stubs.push({ place, domain, addresses });
      if (setting?.name !== 'forward-zones-file')
        settings.note(
          setting,
          'carried',
          recurses || encrypted.length > 0 ? 'forward' : 'stub, since its queries have no RD flag',
        );
      return servers.map(({ address }) => address);
    },
  );
}

async function readAuthZones(settings: RecursorSettings, resolver: DescribedResolver): Promise<void> {
  const zones = settings.each(settings.items('auth-zones'), (value, _place, setting) => {
    const options = typeof value === 'string' ? undefined : asOptions(value, ['zone', 'file']);
    const [zone, file] = options
      ? [asWord(options.zone, 'a zone'), asWord(options.file, 'a file')]
      : zonePair(String(value));
    return [plainDomain(zone), { file, setting: setting as RecursorSetting }] as const;
  });
  const forwarded = new Set([...resolver.forwards, ...resolver.stubs].map(({ domain }) => domain));
  for (const [name, { file, setting }] of new Map(zones)) {
    if (forwarded.has(name)) continue;
    const read = await readZoneRecords(
      settings.context,
      file,
      name,
      setting,
      `zone ${name} has no records until you use local-zone.load`,
    );
    const records = servableRecords(name, unsignedTuples(read ?? []), (note) =>
      settings.note(setting, 'not-converted', note),
    );
    resolver.zones.push({ place: setting.place, name, mode: 'static', records });
    const child = records.find((record) => record.at(-2) === 'NS' && record[0] !== name && !forwarded.has(record[0]));
    if (child !== undefined)
      settings.note(
        setting,
        'not-converted',
        `add a stub for ${child[0]}, and for any other zone that the file delegates`,
      );
    settings.note(setting, 'carried', 'static local-zones');
  }
}

async function readHosts(settings: RecursorSettings, resolver: DescribedResolver): Promise<void> {
  const by = settings.last('export-etc-hosts');
  if (by === undefined || !settings.isOn('export-etc-hosts', false)) return;
  const file = settings.context.files.dataFile(
    settings.text('etc-hosts-file', '/etc/hosts'),
    by,
    'add its names to a local-zone',
  );
  const suffix = settings.text('export-etc-hosts-search-suffix');
  const records = plainLines((await file?.text()) ?? '', '').flatMap(({ text }) => {
    const [written, ...hosts] = text.split(/\s+/);
    const address = tryParseAddress(written);
    const names = hosts
      .map((host) => (suffix === '' || host.includes('.') ? host : `${host}.${suffix}`))
      .filter(tryParseName)
      .map(plainDomain);
    if (address === undefined || names.length === 0) return [];
    const forward = names.map((name) => [name, '86400', written.includes(':') ? 'AAAA' : 'A', written]);
    return [...forward, [formatName(reverseName(address)), '86400', 'PTR', `${names[0]}.`]];
  });
  const kept = servableRecords('.', records, (note) => settings.note(by, 'not-converted', note));
  if (kept.length > 0) resolver.zones.push({ place: by.place, name: '.', mode: 'transparent', records: kept });
  for (const name of ['export-etc-hosts', 'etc-hosts-file', 'export-etc-hosts-search-suffix'])
    settings.note(name, 'rewritten', 'the records of a transparent local-zone, as the file has them now');
}

async function readHints(settings: RecursorSettings, resolver: DescribedResolver): Promise<void> {
  const [by, path] = [settings.last('hint-file'), settings.text('hint-file')];
  if (by !== undefined && !/^(?:|no|no-refresh)$/.test(path)) {
    const records = await readZoneRecords(settings.context, path, '.', by, 'the built-in root servers are used');
    const hints = hintsOf(records ?? []);
    if (hints !== undefined) resolver.fields.hints = hints;
    if (records !== undefined)
      settings.note(by, 'carried', hints === undefined ? 'the public root servers, which are built in' : 'hints');
  } else settings.note(by, 'obsolete', 'the root servers are asked only when a query needs them');
  settings.each(settings.items('zonetocaches'), (value, _place, setting) => {
    const { zone, method, sources } = value as Partial<Record<string, Value>>;
    const from = asWords(sources, 'a source');
    if (plainDomain(asWord(zone, 'a zone')) !== '.' || from.length === 0 || (method !== 'axfr' && method !== 'url')) {
      settings.note(
        setting,
        'obsolete',
        'the zone is resolved as usual; only the root can be kept whole, with local-root',
      );
      return;
    }
    const primaries = (): string[] =>
      from.map((source) => addressAndPort(source, 53)).map(({ address, port }) => withPort(address, port));
    resolver.fields['local-root'] = method === 'url' ? { url: from[0] } : { primaries: primaries() };
    settings.note(setting, 'rewritten', 'local-root');
  });
}

export async function readRecursorZones(settings: RecursorSettings, resolver: DescribedResolver): Promise<void> {
  const forwarders = await readForwarding(settings, resolver);
  await readAuthZones(settings, resolver);
  await readHosts(settings, resolver);
  await readHints(settings, resolver);
  const isCovered = [...resolver.forwards, ...resolver.stubs].some(({ domain }) =>
    /^(?:\.|arpa|(?:172\.|192\.)?in-addr\.arpa)$/.test(domain),
  );
  if (!settings.isOn('serve-rfc1918', true)) resolver.fields['special-use-zones'] = 'false';
  else if (isCovered) keepFromForwarders(resolver, PRIVATE_REVERSE_ZONES);
  settings.note('serve-rfc1918', 'carried', 'special-use-zones');
  const servesOthers = settings.isOn('serve-rfc6303', true) || !settings.isOn('serve-rfc1918', true);
  settings.note(
    'serve-rfc6303',
    servesOthers ? 'carried' : 'not-converted',
    servesOthers ? 'special-use-zones' : 'cover each such zone that must be resolved with a transparent local-zone',
  );
  if (settings.last('dont-query') === undefined) return;
  // The Recursor asks its forwarders whatever dont-query says.
  const rules = [
    ...netmaskRules(settings, settings.items('dont-query', NEVER_ASKED)),
    ...forwarders.map((address) => [address, false] as const),
  ];
  for (const element of NetworkMap.longestPrefix(rules, false).toAcl()) resolver.ignoredServers.push(element);
  settings.note('dont-query', 'rewritten', 'an auth-server-list has the servers that are never asked');
}
