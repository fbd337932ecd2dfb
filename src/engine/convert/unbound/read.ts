import { inMebibytes, setWithin } from '../common-rules.js';
import type { ConversionContext } from '../context.js';
import {
  type ClientTreatment,
  newDescription,
  newResolver,
  newView,
  type ResolverDescription,
} from '../description.js';
import { refuseAt } from '../directives.js';
import { type ClientProfile, readAccess } from './access.js';
import { convertAnchors } from './anchors.js';
import { convertDnstap } from './dnstap.js';
import { convertListeners, isBehindProxy } from './listeners.js';
import { isOpenZoneType } from './local-data.js';
import { UnboundConfiguration } from './parse.js';
import { UnboundSettings } from './settings.js';
import { convertAuthorityZone, convertDelegations, convertPolicyZone, type TaggedPolicyZone } from './upstreams.js';
import { UnboundViews } from './views.js';

/** Gives a verdict to what no step has used. */
function settleRest({ clauses, server, verdicts }: UnboundConfiguration): void {
  for (const directive of server.all('define-tag'))
    verdicts.settle(directive, 'rewritten', 'clients with different tags get different views');
  for (const clause of clauses) {
    const isView = clause.head.field === 'view';
    if (isView && clause.last('name') === undefined) refuseAt(clause.head.place, 'this view has no name');
    for (const directive of [...(clause === server ? [] : [clause.head]), ...clause.directives()]) {
      if (isView)
        verdicts.settle(directive, 'rewritten', 'a view with a resolver of its own, if any client reaches it');
      else if (directive === clause.head)
        verdicts.settle(directive, 'obsolete', 'the clause needs no object; each of its directives has a row');
      else
        verdicts.settle(
          directive,
          'obsolete',
          'it has no effect: it is off, another line overrides it, or nothing uses it',
        );
    }
  }
}

export async function readUnbound(context: ConversionContext): Promise<ResolverDescription> {
  const config = new UnboundConfiguration(context);
  await config.read(context.files.main);
  const { server } = config;
  const { place } = server.head;
  const description = newDescription(place);
  const resolver = newResolver('world', place);
  const settings = new UnboundSettings(config);
  const modules = settings.modules();
  description.listeners = convertListeners(config);
  settings.convertServer(description.fields);
  convertDnstap(config, description.fields);
  await settings.convertResolver(resolver, modules);
  await convertAnchors(config, resolver, modules.includes('validator'));
  const variesByClient =
    config.ofKind('view').length + server.all('local-zone-tag').length + server.all('local-zone-override').length > 0;
  const isHidden = (domain: string): boolean =>
    !variesByClient && !isOpenZoneType(server.local.modeOf(server.local.zoneOf(domain))) && !opensInside(domain);
  const opensInside = (domain: string): boolean => {
    for (const [name, { mode }] of server.local.names)
      if (mode !== undefined && name.endsWith(`.${domain}`) && isOpenZoneType(mode)) return true;
    return false;
  };
  convertDelegations(config, resolver, isHidden);
  for (const clause of config.ofKind('auth-zone')) await convertAuthorityZone(config, clause, resolver);
  const policyZones: TaggedPolicyZone[] = [];
  for (const clause of config.ofKind('rpz')) policyZones.push(await convertPolicyZone(config, clause));
  const common = newView('world', place, resolver);
  common.policies.push(...settings.rateLimits());
  if (modules.includes('dns64')) common.dns64.push(...settings.dns64Mappings());

  const { clients, byDestination, places } = readAccess(config);
  const texts = new Set([clients, ...byDestination.values()].flatMap((map) => map.rules().map(([, text]) => text)));
  const profiles = new Map(Array.from(texts, (text): [string, ClientProfile] => [text, JSON.parse(text)]));
  const views = new UnboundViews(config, common, policyZones, [...profiles.values()]);
  const treatments = new Map(Array.from(profiles, ([text, profile]) => [text, views.treatmentOf(profile)]));
  const treatmentOf = (text: string): ClientTreatment => treatments.get(text) ?? 'refuse';
  description.clients = clients.map(treatmentOf);
  const balancers = isBehindProxy(config)
    ? description.clients.map((treatment) => typeof treatment !== 'string').toAcl()
    : [];
  if (balancers.length > 0) description.fields['proxy-protocol-from'] = balancers;
  for (const [destination, map] of byDestination)
    description.clientsByDestination.set(destination, map.map(treatmentOf));
  for (const [network, rule] of places) description.accessPlaces.set(network, rule);
  description.views.push(...views.views, common);

  // Unbound has one cache for all views, so they share its size.
  const caching = new Set(views.views.map((view) => view.resolver).filter(({ fields }) => 'max-cache-ttl' in fields));
  const bytes = Number.parseInt(String(resolver.fields['max-cache-size'] ?? '1024M'), 10) * 1024 * 1024;
  for (const { fields } of caching.size > 1 ? caching : [])
    setWithin(fields, 'max-cache-size', bytes / caching.size, inMebibytes);
  settleRest(config);
  config.verdicts.addRows(context.report);
  // The names are in lists by now, and the objects that follow need the memory.
  server.local.names.clear();
  return description;
}
