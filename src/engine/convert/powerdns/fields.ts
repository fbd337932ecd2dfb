// The settings that become fields of the server or of the resolver.
import { hostname } from 'node:os';
import type { Table } from '../../base/value.js';
import { tryParseNetwork } from '../../dns/address.js';
import { plainDomain, sendFrom, setWithin } from '../common-rules.js';
import type { DescribedResolver } from '../description.js';
import { EVERY_ADDRESS, NetworkMap } from '../network-map.js';
import { addressAndPort, netmaskRules, PRIVATE_CLIENTS } from './access.js';
import { asWord, type RecursorSettings } from './settings.js';

/** The memory that the cache is given for each entry of max-cache-entries. */
const ENTRY_BYTES = 1024;
const STALE_EXTENSION_SECONDS = 30;

/** `usual` is the Recursor's default, where that differs from the field's. */
function carry(settings: RecursorSettings, name: string, fields: Table, field: string, usual?: number): void {
  if (usual === undefined && settings.text(name) === '') return;
  const { outcome, note } = setWithin(fields, field, settings.number(name, usual ?? 0));
  settings.note(name, outcome, note);
}

export function readRecursorServer(settings: RecursorSettings, fields: Table): void {
  carry(settings, 'udp-truncation-threshold', fields, 'max-udp-response-size', 1232);
  carry(settings, 'max-tcp-clients', fields, 'max-tcp-clients');
  const id = settings.text('server-id', settings.context.files.isCopy ? '' : hostname());
  if (id !== '' && id !== 'disabled') fields['server-id'] = id;
  if (settings.last('version-string') !== undefined)
    fields['server-version'] = settings.text('version-string') || 'none';
  settings.note('server-id', 'carried', 'server-id');
  settings.note('version-string', 'carried', 'server-version');
  settings.note(
    'quiet',
    settings.isOn('quiet', true) ? 'carried' : 'not-converted',
    'queries are recorded only if monitoring has a querystore; see docs/statmon.md',
  );
  for (const name of ['new-domain-tracking', 'unique-response-tracking']) {
    if (settings.isOn(name, false))
      settings.note(name, 'not-converted', 'send the queries to Kafka, and look for new names there');
  }
}

function readCache(settings: RecursorSettings, { fields }: DescribedResolver): void {
  carry(settings, 'max-cache-ttl', fields, 'max-cache-ttl', 86400);
  carry(settings, 'max-negative-ttl', fields, 'max-ncache-ttl', 3600);
  carry(settings, 'minimum-ttl-override', fields, 'min-cache-ttl');
  const [entries, extensions, share] = ['max-cache-entries', 'serve-stale-extensions', 'refresh-on-ttl-perc'].map(
    (name) => settings.number(name, 0),
  );
  if (entries > 0) setWithin(fields, 'max-cache-size', entries * ENTRY_BYTES);
  settings.note('max-cache-entries', 'rewritten', 'max-cache-size, at 1K for each entry');
  if (extensions > 0) setWithin(fields, 'serve-stale-ttl', extensions * STALE_EXTENSION_SECONDS);
  settings.note('serve-stale-extensions', 'rewritten', 'serve-stale-ttl, at 30 seconds for each extension');
  if (settings.last('refresh-on-ttl-perc') !== undefined)
    fields['prefetch-ratio'] = String(share && Math.max(4, Math.min(32, Math.round(100 / share))));
  settings.note('refresh-on-ttl-perc', 'rewritten', 'prefetch-ratio');
  if (settings.isOn('no-shuffle', false)) fields['rrset-order'] = 'fixed';
  settings.note('no-shuffle', 'carried', 'rrset-order');
}

function readUpstream(settings: RecursorSettings, resolver: DescribedResolver): void {
  const { fields } = resolver;
  carry(settings, 'edns-outgoing-bufsize', fields, 'max-edns-udp-size');
  if (!settings.isOn('qname-minimization', true)) fields['qname-minimization'] = 'false';
  if (settings.isOn('outgoing-cookies', false)) fields['send-cookies'] = 'true';
  settings.note('qname-minimization', 'carried', 'qname-minimization');
  settings.note('outgoing-cookies', 'carried', 'send-cookies');
  const items = [...settings.items('query-local-address', ['0.0.0.0']), ...settings.items('query-local-address6')];
  const sources = settings.each(items, (value) => addressAndPort(value, 0).address);
  const families = [false, true].map((isSix) => sources.filter((address) => address.includes(':') === isSix));
  for (const [first] of families) if (first !== undefined && !/^[0.:]+$/.test(first)) sendFrom(resolver, first);
  if (families[1].length > 0) fields['server-address-lookup-order'] = families[0].length > 0 ? ['A', 'AAAA'] : ['AAAA'];
  const note = 'server-address-lookup-order, and a source pool on the first address of each family';
  for (const name of ['query-local-address', 'query-local-address6']) settings.note(name, 'rewritten', note);
  if (settings.items('dot-to-auth-names').length > 0) {
    settings.context.report.fail(
      settings.placeOf('dot-to-auth-names'),
      'these servers would be asked in clear text; forward their domains to port 853 instead',
    );
  }
  if (settings.number('max-busy-dot-probes', 0) > 0)
    settings.note(
      'max-busy-dot-probes',
      'not-converted',
      'authoritative servers are not probed for TLS; to encrypt, use forwarders over TLS',
    );
}

function readClientSubnet(settings: RecursorSettings, { fields }: DescribedResolver): void {
  const items = [...settings.items('edns-subnet-allow-list'), ...settings.items('edns-subnet-whitelist')];
  const whitelist = settings
    .each(items, (value, _place, setting) => {
      const text = asWord(value, 'a domain or a network');
      const isNetwork = tryParseNetwork(text.replace(/^!/, '')) !== undefined;
      const isKept = !isNetwork || text.endsWith('/0');
      settings.note(
        setting,
        isKept ? 'carried' : 'not-converted',
        isKept
          ? 'client-subnet'
          : "client-subnet goes by domain, not by the server's address; add the domains to its whitelist",
      );
      return isKept ? [isNetwork ? '.' : plainDomain(text)] : [];
    })
    .flat();
  if (whitelist.length === 0) return;
  const usual = [...EVERY_ADDRESS, ...PRIVATE_CLIENTS.map((network) => `!${network}`)];
  const [clients, usualClients] = [settings.items('ecs-add-for', usual), usual.map((value) => ({ value }))].map(
    (list) => NetworkMap.longestPrefix(netmaskRules(settings, list), false),
  );
  const hides = clients.combine(usualClients, (isSent, wasSent) => wasSent && !isSent).toAcl().length > 0;
  const sendsPrivate = clients.combine(usualClients, (isSent, wasSent) => isSent && !wasSent).toAcl().length > 0;
  fields['client-subnet'] = {
    whitelist: [...new Set(whitelist)],
    'max-source-prefix-v4': String(settings.number('ecs-ipv4-bits', 24)),
    'max-source-prefix-v6': String(settings.number('ecs-ipv6-bits', 56)),
    ...(sendsPrivate && { 'private-networks': 'true' }),
    ...(settings.isOn('use-incoming-edns-subnet', false) && { 'valid-addresses': [...EVERY_ADDRESS] }),
  };
  for (const name of ['ecs-ipv4-bits', 'ecs-ipv6-bits', 'use-incoming-edns-subnet', 'ecs-add-for'])
    settings.note(name, 'carried', 'client-subnet');
  if (hides)
    settings.note(
      'ecs-add-for',
      'not-converted',
      'the subnet of every public client is sent; give the others a resolver without client-subnet',
    );
}

export function readRecursorResolver(settings: RecursorSettings, resolver: DescribedResolver): void {
  readCache(settings, resolver);
  readUpstream(settings, resolver);
  readClientSubnet(settings, resolver);
}
