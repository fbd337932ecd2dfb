// Reads named.conf. Each view becomes a resolver and a view; without views, the options do.
import type { ConversionContext } from '../context.js';
import {
  type DescribedPolicyZone,
  newDescription,
  newResolver,
  newView,
  type ResolverDescription,
} from '../description.js';
import { negated } from '../output.js';
import { AccessReader, type BindScope, type ViewAccess } from './access.js';
import { AclReader, isAnyAllowed } from './acl.js';
import { BindClause, blockOf, isYes, labelOf } from './clause.js';
import { readDnstap } from './dnstap.js';
import { NamedConf } from './named-conf.js';
import { rateLimits, readAaaaFilter, readAnswerFilters, readDns64 } from './policies.js';
import { readResponsePolicy } from './policy-zones.js';
import { readListeners } from './servers.js';
import { readResolverFields, readServerFields } from './settings.js';
import { type BindStatement, bindMistake } from './syntax.js';
import { readZoneAccess } from './zone-access.js';
import type { BindZone } from './zone-files.js';
import { isInternetClass, listZones } from './zone-list.js';
import { ZoneConverter } from './zones.js';

/** Each has a cache of its own. */
const MAX_VIEWS = 256;

function scopesOf(conf: NamedConf, access: AccessReader, start: BindStatement): BindScope[] {
  const scope = (name: string, statement: BindStatement, clause: BindClause): BindScope => {
    return { conf, access, clause, statement, view: newView(name, statement, newResolver(name, statement)) };
  };
  const views = conf.top.own('view');
  if (views.length === 0) return [scope('world', start, conf.options)];
  if (views.length > MAX_VIEWS) throw bindMistake(views[MAX_VIEWS], `there are more than ${MAX_VIEWS} views`);
  const [stray] = conf.top.own('zone');
  if (stray !== undefined) throw bindMistake(stray, 'when there are views, every zone must be in one');
  return views.flatMap((statement) => {
    const clause = new BindClause(blockOf(statement, 2), 'view', conf.options);
    if (isInternetClass(statement)) {
      conf.verdicts.set(statement, 'carried', 'a view with a resolver of its own');
      return [scope(labelOf(statement), statement, clause)];
    }
    conf.verdicts.set(
      statement,
      'not-converted',
      "only class IN has views; see the server's server-version and server-id",
    );
    return [];
  });
}

async function readView(
  scope: BindScope,
  zones: readonly BindZone[],
  lists: Map<string, DescribedPolicyZone>,
): Promise<ViewAccess> {
  const { conf, clause, view } = scope;
  const recursive = scope.access.recursive(scope);
  const limits = rateLimits(scope);
  view.policies.push(...limits);
  readResolverFields(scope);
  const policyZones = await readResponsePolicy(scope, zones, lists);
  const converter = new ZoneConverter(scope);
  const converted = await converter.convert(zones.filter(({ name }) => !policyZones.has(name)));
  readAnswerFilters(scope);
  readAaaaFilter(scope);
  readDns64(scope);
  const access = readZoneAccess(scope, recursive, converted, converter.delegated);
  access.zonesOnly?.view.policies.unshift(...limits);
  const onlyRecursive = clause.get('match-recursive-only');
  conf.verdicts.set(onlyRecursive, 'rewritten', 'queries without RD are refused, and do not go on to the next view');
  if (onlyRecursive !== undefined && isYes(onlyRecursive, false)) {
    const policy = {
      name: 'recursive-only',
      place: onlyRecursive,
      selectors: [negated(['qflag', 'RD'])],
      action: 'refuse',
    };
    for (const own of [view, access.zonesOnly?.view]) own?.policies.unshift(policy);
  }
  return access;
}

export async function readBind(context: ConversionContext): Promise<ResolverDescription> {
  const { files, report } = context;
  const conf = await NamedConf.read(context);
  const start = conf.top.get('options') ?? { file: files.main.path, line: 1, items: ['options', []] };
  const description = newDescription(start);
  const access = new AccessReader(conf, new AclReader(conf, files.interfaces));
  readServerFields(conf, description.fields);
  readDnstap(conf, description.fields);
  description.listeners = readListeners(conf, start);
  const zones = new Map<string, BindZone[]>();
  const lists = new Map<string, DescribedPolicyZone>();
  const views: ViewAccess[] = [];
  for (const scope of scopesOf(conf, access, start)) {
    const own = listZones(scope, (scope.clause === conf.options ? conf.top : scope.clause).own('zone'), zones);
    zones.set(scope.view.name, own);
    views.push(await readView(scope, own, lists));
    description.views.push(scope.view);
  }
  access.assign(description, views);
  if (!views.some(({ recursive }) => isAnyAllowed(recursive))) {
    report.addAt(
      start,
      'options',
      'recursion',
      'not-converted',
      'no client may use recursion; if this is to be a resolver, add view-selectors',
    );
  }
  conf.report();
  return description;
}
