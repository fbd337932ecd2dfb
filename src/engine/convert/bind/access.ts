// Who reaches which view, and what they may ask there.
import type { Value } from '../../base/value.js';
import type { ClientTreatment, DescribedView, ResolverDescription } from '../description.js';
import { EVERY_ADDRESS, LOOPBACK_NETWORKS, NetworkMap } from '../network-map.js';
import { negated } from '../output.js';
import { type AclDoubt, type AclReader, allowsAllOf, bothAllow, type MatchList } from './acl.js';
import { type BindClause, isYes, keywordOf } from './clause.js';
import type { NamedConf } from './named-conf.js';
import { type BindStatement, shownItems } from './syntax.js';

const EVERYONE = NetworkMap.constant(true);
const GIVE_INTERFACES = "give the old server's addresses with --local-networks";

/** A view of BIND, or the options if there are no views. */
export interface BindScope {
  readonly conf: NamedConf;
  readonly access: AccessReader;
  readonly clause: BindClause;
  /** The view statement, or a stand-in at the start of the options. */
  readonly statement: BindStatement;
  readonly view: DescribedView;
}

export interface ViewAccess {
  readonly scope: BindScope;
  readonly recursive: NetworkMap<boolean>;
  /** The view for the clients that may ask about some of its zones, and nothing else. */
  readonly zonesOnly?: { readonly view: DescribedView; readonly clients: NetworkMap<boolean> };
}

function adviceFor({ kind, element }: AclDoubt): string {
  if (kind === 'key') return 'signed queries are not recognised, so name the addresses of their senders';
  if (kind === 'unknown') return `the addresses of '${shownItems(element.items)}' are unknown, so name them`;
  return `only loopback is known to be in ${kind}; ${GIVE_INTERFACES}`;
}

export class AccessReader {
  constructor(
    private readonly conf: NamedConf,
    readonly acls: AclReader,
  ) {}

  /** The addresses that a statement surely allows, or `otherwise` if it is absent. */
  allowed(statement: BindStatement | undefined, note: string, otherwise = EVERYONE): NetworkMap<boolean> {
    return statement === undefined ? otherwise : this.checked(this.acls.of(statement), statement, note);
  }

  /** The clients that may use recursion. `allow-query` counts only if neither of the other two lists is given. */
  recursive({ clause, statement, view }: BindScope): NetworkMap<boolean> {
    const { verdicts } = this.conf;
    const [recursion, cache, query] = ['allow-recursion', 'allow-query-cache', 'allow-query'].map((name) =>
      clause.get(name),
    );
    const isOn = isYes(clause.get('recursion'), true);
    verdicts.set(
      clause.get('recursion'),
      isOn ? 'carried' : 'rewritten',
      isOn ? '' : 'its clients get only its local zones',
    );
    if (!isOn) return NetworkMap.constant(false);
    for (const name of ['allow-recursion-on', 'allow-query-cache-on']) {
      const given = clause.get(name);
      const addresses = this.allowed(given, 'a policy that refuses queries to other addresses');
      if (given === undefined || allowsAllOf(addresses, EVERYONE)) continue;
      view.policies.push({ name, place: given, selectors: [outside(addresses, 'destination')], action: 'refuse' });
    }
    const deciding = recursion ?? cache ?? query;
    if (deciding !== query)
      verdicts.set(query, 'obsolete', 'here it limits only local zones, since another list decides about recursion');
    if (deciding === undefined) return this.localClients(statement);
    const mayRecurse = this.allowed(deciding, 'view-selectors');
    const mayRead = this.allowed(cache, 'view-selectors', mayRecurse);
    if (!allowsAllOf(mayRecurse, mayRead))
      verdicts.set(cache, 'rewritten', 'view-selectors; clients that could only read the cache are refused');
    return bothAllow(mayRecurse, mayRead);
  }

  /** Fills in the clients of the description. The first view that matches a query gets it. */
  assign(description: ResolverDescription, views: readonly ViewAccess[]): void {
    const matches = views.map((view, index) => ({
      treatments: this.treatments(view, views.slice(index + 1)),
      destinations: this.allowed(
        view.scope.clause.get('match-destinations'),
        'view-selectors with a destination-address',
      ),
    }));
    const dropped = this.blackhole(views);
    const named = [...this.acls.named.keys()].filter((network) => !EVERY_ADDRESS.includes(network));
    const trusted = this.conf.context.files.isIncomplete ? NetworkMap.of([...LOOPBACK_NETWORKS, ...named]) : EVERYONE;
    const clientsAt = (
      reaches: (destinations: NetworkMap<boolean>) => NetworkMap<boolean>,
    ): NetworkMap<ClientTreatment> =>
      matches
        .map(({ treatments, destinations }) =>
          treatments.combine(reaches(destinations), (own, isIn) => (isIn ? own : undefined)),
        )
        .reduce(
          (first, next) => first.combine(next, (early, late) => early ?? late),
          NetworkMap.constant<ClientTreatment | undefined>(undefined),
        )
        .combine(trusted, (treatment, isTrusted) => (isTrusted && treatment) || 'refuse')
        .combine(dropped, (treatment, isDropped) => (isDropped ? 'drop' : treatment));
    const { addresses, isComplete } = this.destinations(description, views);
    const inFamily = (destinations: NetworkMap<boolean>): NetworkMap<boolean> =>
      NetworkMap.of(isComplete ? [] : EVERY_ADDRESS.filter((family) => destinations.get(family)));
    description.clients = clientsAt(inFamily);
    for (const address of addresses) {
      const family = NetworkMap.of([EVERY_ADDRESS[address.includes(':') ? 1 : 0]]);
      const clients = clientsAt((destinations) => NetworkMap.constant(destinations.get(address)));
      description.clientsByDestination.set(address, merged(family, clients, description.clients));
    }
    for (const [network, element] of this.acls.named) description.accessPlaces.set(network, element);
  }

  private checked(list: MatchList, statement: BindStatement, note: string, keepsOut = false): NetworkMap<boolean> {
    const { verdicts, context } = this.conf;
    const where = context.files.interfaces?.join(' ') ?? 'loopback';
    verdicts.set(
      statement,
      'rewritten',
      list.isLocal ? `${note}; the server's own addresses and networks are taken to be ${where}` : note,
    );
    for (const doubt of list.doubts) {
      // A sender that a key keeps out can leave the signature away, so that changes nothing about who gets in.
      if (doubt.isNegated !== keepsOut) {
        if (doubt.kind !== 'key')
          context.report.fail(doubt.element, `${keywordOf(statement)} keeps clients out, but ${adviceFor(doubt)}`);
      } else if (doubt.kind !== 'localhost') verdicts.set(statement, 'not-converted', adviceFor(doubt));
    }
    return list.allowed;
  }

  private localClients(at: BindStatement): NetworkMap<boolean> {
    const { files, report } = this.conf.context;
    const rule = 'by default, BIND serves its own networks';
    const [outcome, note] = files.interfaces
      ? (['rewritten', `view-selectors for ${files.interfaces.join(' ')}: ${rule}`] as const)
      : (['not-converted', `only loopback is let in: ${rule}, which are unknown here; ${GIVE_INTERFACES}`] as const);
    report.addAt(at, at.items.slice(0, -1).join(' '), 'allow-recursion', outcome, note);
    return this.acls.byDefault(at, 'localnets', 'localhost').allowed;
  }

  /** Undefined for the clients that the view does not match. */
  private treatments(
    { scope, recursive, zonesOnly }: ViewAccess,
    later: readonly ViewAccess[],
  ): NetworkMap<ClientTreatment | undefined> {
    const { clause, view } = scope;
    const match = clause.get('match-clients');
    const doubt = match && this.acls.of(match).doubts.find(({ kind }) => kind === 'localnets' || kind === 'unknown');
    const restricts =
      clause.statements.some((own) => /^allow-(?:query|recursion)/.test(keywordOf(own))) ||
      !isYes(clause.get('recursion'), true);
    const isOpen = ({ recursive: others }: ViewAccess): boolean =>
      !allowsAllOf(NetworkMap.of(LOOPBACK_NETWORKS), others);
    if (doubt !== undefined && !doubt.isNegated && restricts && later.some(isOpen)) {
      this.conf.context.report.fail(
        doubt.element,
        `a later view would serve clients of this one, since ${adviceFor(doubt)}`,
      );
    }
    return recursive
      .combine(
        zonesOnly?.clients ?? recursive,
        (isFull, hasZones): ClientTreatment => (isFull ? view : (hasZones && zonesOnly?.view) || 'refuse'),
      )
      .combine(this.allowed(match, 'view-selectors'), (treatment, isIn) => (isIn ? treatment : undefined));
  }

  /** BIND neither answers these addresses nor asks them. */
  private blackhole(views: readonly ViewAccess[]): NetworkMap<boolean> {
    const statement = this.conf.options.get('blackhole');
    if (statement === undefined) return NetworkMap.constant(false);
    const dropped = this.checked(
      this.acls.of(statement),
      statement,
      'a view that drops every query, and an auth-server-list',
      true,
    );
    const acl = dropped.toAcl();
    for (const { scope } of views) for (const element of acl) scope.view.resolver.ignoredServers.push(element);
    return dropped;
  }

  /** A view-selector names one destination. `isComplete` says that the server listens on no others. */
  private destinations(
    { listeners }: ResolverDescription,
    views: readonly ViewAccess[],
  ): { addresses: string[]; isComplete: boolean } {
    const isHost = (network: string): boolean => /^[\d.]+\/32$|\/128$/.test(network);
    const addressesIn = (networks: readonly string[]): string[] => [
      ...new Set(networks.map((network) => network.split('/')[0])),
    ];
    const rules = views.flatMap(({ scope }) => {
      const statement = scope.clause.get('match-destinations');
      const networks = statement === undefined ? [] : this.acls.of(statement).allowed.rules();
      return networks
        .filter(([network]) => !EVERY_ADDRESS.includes(network))
        .map(([network]) => ({ statement, network }));
    });
    const wide = rules.find(({ network }) => !isHost(network));
    if (wide?.statement === undefined)
      return { addresses: addressesIn(rules.map(({ network }) => network)), isComplete: false };
    const patterns = listeners?.flatMap(({ fields }) => fields.patterns as string[]) ?? [...EVERY_ADDRESS];
    const own = patterns.every(isHost) ? patterns : this.conf.context.files.interfaces;
    if (own === undefined)
      this.conf.context.report.fail(
        wide.statement,
        `a view-selector needs single addresses, not ${wide.network}; ${GIVE_INTERFACES}`,
      );
    return { addresses: addressesIn(own ?? []), isComplete: true };
  }
}

function merged<T>(where: NetworkMap<boolean>, inside: NetworkMap<T>, elsewhere: NetworkMap<T>): NetworkMap<T> {
  return where
    .combine(inside, (isIn, own) => (isIn ? own : undefined))
    .combine(elsewhere, (own, other) => own ?? other);
}

/** A selector for the queries whose client or destination the list does not allow. */
export function outside(allowed: NetworkMap<boolean>, side: 'client' | 'destination' = 'client'): Value {
  const acl = allowed.toAcl();
  return acl.length === 0 ? ['and', []] : negated([`${side}-address-is`, acl]);
}
