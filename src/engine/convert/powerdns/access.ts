// Where the Recursor listens, and whom it answers. It sends nothing to the others.
import { Refusal } from '../../base/errors.js';
import type { Value } from '../../base/value.js';
import { formatAddress, formatNetwork, isIpv4, parseNetwork, tryParseAddress } from '../../dns/address.js';
import { excerpt } from '../../text/suggest.js';
import type { DescribedView, ResolverDescription } from '../description.js';
import { LOOPBACK_NETWORKS, NetworkMap, type NetworkRule } from '../network-map.js';
import { negated } from '../output.js';
import { plainLines, yamlSequence } from './files.js';
import { asWord, type RecursorItem, type RecursorSettings } from './settings.js';

export const PRIVATE_CLIENTS = [
  ...LOOPBACK_NETWORKS,
  '10.0.0.0/8',
  '100.64.0.0/10',
  '169.254.0.0/16',
  '192.168.0.0/16',
  '172.16.0.0/12',
  'fc00::/7',
  'fe80::/10',
];

/** Reads `ADDRESS`, `ADDRESS:PORT` or `[ADDRESS]:PORT`. Throws a `Refusal`. */
export function addressAndPort(value: Value, usualPort: number): { address: string; port: number } {
  const text = asWord(value, 'an address');
  const [, host = text, port = usualPort] = /^\[(.*)\](?::(\d+))?$/.exec(text) ?? /^([^:]*):(\d+)$/.exec(text) ?? [];
  const address = tryParseAddress(host.replace(/%.*/, '').replace(/^0$/, '0.0.0.0'));
  if (address === undefined || Number(port) > 65535)
    throw new Refusal(`expected an address and perhaps a port, found ${excerpt(text)}`);
  return { address: formatAddress(address), port: Number(port) };
}

/** The narrowest network decides, and `!` makes an exception. */
export function netmaskRules(settings: RecursorSettings, items: readonly RecursorItem[]): NetworkRule<boolean>[] {
  return settings
    .each(items, (value): NetworkRule<boolean>[] => {
      const text = asWord(value, 'a network');
      const network = parseNetwork(text.replace(/^!/, '').replace(/[[\]]/g, ''));
      // PowerDNS keeps the families apart, so a mapped network holds no IPv4 client.
      return text.includes(':') && isIpv4(network.address) ? [] : [[formatNetwork(network), !text.startsWith('!')]];
    })
    .flat();
}

async function allowedClients(settings: RecursorSettings): Promise<RecursorItem[]> {
  const { files } = settings.context;
  const by = settings.last('allow-from-file');
  if (by === undefined || settings.text('allow-from-file') === '') {
    const items = settings.items('allow-from', files.isIncomplete ? LOOPBACK_NETWORKS : PRIVATE_CLIENTS);
    settings.note(
      'allow-from',
      'rewritten',
      items.length > 0 ? 'view-selectors; other clients get no response' : 'an empty list lets everyone in',
    );
    return items.length > 0
      ? items
      : (files.isIncomplete ? LOOPBACK_NETWORKS : ['0.0.0.0/0', '::/0']).map((value) => ({ value }));
  }
  settings.note('allow-from', 'obsolete', 'allow-from-file takes its place');
  let items: RecursorItem[] = [];
  await files.include(String(by.value), by, async (file) => {
    const text = await file.text();
    items = file.path.endsWith('.yml')
      ? yamlSequence(text, file.path).map((value) => ({ value, setting: by }))
      : plainLines(text, file.path).map(({ text: value, place }) => ({ value, setting: { ...by, place } }));
    if (items.length === 0)
      settings.note(by, 'not-converted', 'the file names no client, so only loopback is let in; add view-selectors');
  });
  return items.length > 0 ? items : LOOPBACK_NETWORKS.map((value) => ({ value }));
}

export async function readClients(
  settings: RecursorSettings,
  description: ResolverDescription,
  view: DescribedView,
): Promise<void> {
  const { report, files } = settings.context;
  const items = await allowedClients(settings);
  for (const item of items) {
    for (const [network] of netmaskRules(settings, [item]))
      description.accessPlaces.set(network, item.setting?.place ?? settings.start);
  }
  if (settings.last('allow-from') === undefined && settings.text('allow-from-file') === '' && !files.isIncomplete) {
    report.addAt(
      settings.start,
      'recursor',
      'allow-from',
      'rewritten',
      'view-selectors for loopback and the private networks, which is its default',
    );
  }
  const listed = (name: string): NetworkMap<boolean> =>
    NetworkMap.longestPrefix(netmaskRules(settings, settings.items(name)), false);
  const balancers = listed('proxy-protocol-from').toAcl();
  if (balancers.length > 0) description.fields['proxy-protocol-from'] = balancers;
  settings.note('proxy-protocol-from', 'carried', 'proxy-protocol-from');
  if (settings.items('proxy-protocol-exceptions').length > 0)
    settings.note(
      'proxy-protocol-exceptions',
      'not-converted',
      'a load balancer must send the header to every listener; test from another address',
    );
  // With XPF, allow-from is about the address in the record. Letting the proxy in would let in all its clients.
  const proxies = listed('xpf-allow-from');
  if (settings.items('xpf-allow-from').length > 0)
    settings.note('xpf-allow-from', 'not-converted', 'these addresses get no response; use proxy-protocol-from');
  for (const { setting } of settings.items('proxymappings')) {
    report.fail(
      setting?.place ?? settings.start,
      'a proxy mapping changes the addresses that allow-from sees; name the real ones there, and remove the mapping',
    );
  }
  description.clients = NetworkMap.longestPrefix(netmaskRules(settings, items), false).combine(
    proxies,
    (isIn, isProxy) => (isIn && !isProxy ? view : 'drop'),
  );
  const refusesNoRd = !settings.isOn('allow-no-rd', !settings.isYaml);
  if (refusesNoRd)
    view.policies.push({
      name: 'recursive-only',
      place: settings.placeOf('allow-no-rd'),
      selectors: [negated(['qflag', 'RD'])],
      action: 'refuse',
    });
  settings.note(
    'allow-no-rd',
    refusesNoRd ? 'rewritten' : 'carried',
    refusesNoRd ? 'a policy that refuses queries without RD' : 'queries without RD are answered from the cache',
  );
  if (!settings.isOn('any-to-tcp', false)) return;
  view.policies.push({
    name: 'any-to-tcp',
    place: settings.placeOf('any-to-tcp'),
    selectors: [['qtype', ['ANY']]],
    action: 'truncate',
  });
  settings.note('any-to-tcp', 'rewritten', 'a policy that truncates');
}

export function readLocalAddresses(settings: RecursorSettings, description: ResolverDescription): void {
  const usualPort = settings.number('local-port', 53);
  const byPort = new Map<number, string[]>();
  settings.each(settings.items('local-address', ['127.0.0.1']), (value) => {
    const { address, port } = addressAndPort(value, usualPort);
    byPort.set(port, [
      ...(byPort.get(port) ?? []),
      address === '0.0.0.0' || address === '::' ? `${address}/0` : address,
    ]);
  });
  const place = settings.placeOf('local-address');
  if (byPort.size === 0) settings.context.report.fail(place, 'there is no address to listen on');
  description.listeners = [...byPort].map(([port, patterns]) => ({ place, fields: { patterns, port: String(port) } }));
  for (const name of ['local-address', 'local-port']) settings.note(name, 'carried', 'listen-on-matching');
}
