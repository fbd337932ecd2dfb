// The zones of a view: local data, forwarding, stubs and hints.
import { keepFromForwarders, PRIVATE_REVERSE_ZONES, withPort } from '../common-rules.js';
import { hintsOf, unsignedTuples } from '../data-files.js';
import type { DescribedForward } from '../description.js';
import { servableRecords } from '../servable-records.js';
import type { BindScope } from './access.js';
import { BindClause, domainAt, isNoneList, isYes, keywordOf, settingOf } from './clause.js';
import { forwardRule, plainAddresses, remoteServers } from './servers.js';
import type { BindStatement } from './syntax.js';
import { answerWith, type BindZone, readAsBlockList, zoneRecordsOf } from './zone-files.js';
import { domainsAbove, EMPTY_ZONES, isCustomaryZone } from './zone-list.js';

/** From this many zones on, a shared file is taken for a block list. Fewer are often the private reverse zones. */
const BLOCK_LIST_ZONES = 20;
/** The servers of ICANN that offer the root zone (RFC 8806, appendix A). */
const ROOT_PRIMARIES = ['192.0.32.132', '192.0.47.132', '2620:0:2d0:202::132', '2620:0:2830:202::132'];

export class ZoneConverter {
  /** Domains below local zones that other servers answer. */
  readonly delegated: string[] = [];
  private readonly forwards = new Map<string, DescribedForward>();

  constructor(private readonly scope: BindScope) {}

  /** Returns the zones that did not become a list, and the built-in ones that needed a rule. */
  async convert(all: readonly BindZone[]): Promise<BindZone[]> {
    const { conf, clause, statement, view } = this.scope;
    const zones = await this.withoutBlockLists(all);
    this.forwards.set('.', forwardRule(conf, clause, '.', statement));
    for (const zone of zones) {
      if (zone.type === 'forward' || zone.clause.get('forwarders'))
        this.forwards.set(zone.name, forwardRule(conf, zone.clause, zone.name, zone.statement));
    }
    for (const zone of zones) await this.convertZone(zone);
    for (const rule of this.forwards.values()) {
      if (rule.mode !== 'off' || this.forwardAbove(rule.domain) !== undefined) view.resolver.forwards.push(rule);
    }
    const empty = new BindClause([], 'zone');
    return [...zones, ...this.emptyZones().map((name) => ({ name, type: 'primary', statement, clause: empty }))];
  }

  private forwardAbove(domain: string): DescribedForward | undefined {
    const rule = this.forwards.get([...domainsAbove(domain)].find((above) => this.forwards.has(above)) ?? '');
    return rule?.mode === 'off' ? undefined : rule;
  }

  /** BIND asks the forwarders of a wider domain even for a stub, unless the zone has an empty list of its own. */
  private addStub(domain: string, addresses: readonly string[], place: BindStatement, isForwarded = true): void {
    const above = isForwarded && !this.forwards.has(domain) ? this.forwardAbove(domain) : undefined;
    if (above !== undefined) this.forwards.set(domain, { ...above, domain });
    this.scope.view.resolver.stubs.push({ place, domain, addresses });
  }

  private async withoutBlockLists(zones: readonly BindZone[]): Promise<BindZone[]> {
    const byFile = new Map<string, BindZone[]>();
    for (const zone of zones) {
      const file = zone.clause.get('file');
      const isPlain =
        zone.type === 'primary' &&
        !zone.clause.statements.some((own) => /^(?:allow-query|forward)/.test(keywordOf(own)));
      if (file === undefined || !isPlain || isCustomaryZone(zone.name)) continue;
      if (byFile.get(settingOf(file))?.push(zone) === undefined) byFile.set(settingOf(file), [zone]);
    }
    let rest = [...zones];
    for (const sharing of byFile.values()) {
      if (sharing.length < BLOCK_LIST_ZONES) continue;
      // A list would hide another kind of zone below one of its names.
      const members = new Set(sharing);
      const hiding = new Set(
        zones.flatMap((zone) =>
          members.has(zone) || this.isInGroup(zone, byFile) ? [] : [...domainsAbove(zone.name)],
        ),
      );
      const listed = new Set(sharing.filter(({ name }) => !hiding.has(name)));
      if (listed.size > 0 && (await readAsBlockList(this.scope, [...listed])))
        rest = rest.filter((zone) => !listed.has(zone));
    }
    return rest;
  }

  private isInGroup({ clause }: BindZone, byFile: ReadonlyMap<string, readonly BindZone[]>): boolean {
    const file = clause.get('file');
    return file !== undefined && (byFile.get(settingOf(file))?.length ?? 0) >= BLOCK_LIST_ZONES;
  }

  private async convertZone(zone: BindZone): Promise<void> {
    const { conf } = this.scope;
    const { type, clause, statement } = zone;
    const convert =
      {
        primary: () => this.primary(zone),
        hint: () => this.hint(zone),
        redirect: () => this.redirect(zone),
        forward: () => 'forward',
        'delegation-only': () => undefined,
      }[type] ?? (() => this.remote(zone));
    const became = await convert();
    if (became === undefined) return;
    const outcome = /^(?:primary|forward|hint|stub|static-stub)$/.test(type) ? 'carried' : 'rewritten';
    for (const part of [
      statement,
      ...['type', 'primaries', 'masters', 'server-addresses'].map((name) => clause.get(name)),
    ])
      conf.verdicts.set(part, outcome, became);
    if (/^(?:primary|hint|redirect)$/.test(type)) conf.verdicts.set(clause.get('file'), outcome, became);
  }

  private async primary(zone: BindZone): Promise<string | undefined> {
    const { conf, view } = this.scope;
    const { name, statement, clause } = zone;
    const file = clause.get('file');
    if (isCustomaryZone(name) && file && conf.context.files.findFile(settingOf(file), conf.directory) === undefined) {
      conf.verdicts.set(
        statement,
        'obsolete',
        'its file is missing, and the daemon answers this special-use zone by itself',
      );
      if (PRIVATE_REVERSE_ZONES.includes(name))
        conf.verdicts.set(
          file,
          'not-converted',
          `${settingOf(file)} is missing; if it has records, use local-zone.load`,
        );
      return undefined;
    }
    for (const own of clause.statements) {
      if (/^(?:allow-update|update-policy|allow-transfer|also-notify)$/.test(keywordOf(own)) && !isNoneList(own))
        conf.verdicts.set(
          own,
          'not-converted',
          'a local zone takes no updates and serves no transfers; for those, keep an authoritative server and add a stub',
        );
    }
    const read = await zoneRecordsOf(this.scope, zone, 'the zone has no records until you use local-zone.load');
    const records = servableRecords(name, unsignedTuples(read ?? []), (note) =>
      conf.verdicts.set(file, 'not-converted', note),
    );
    view.resolver.zones.push({ place: statement, name, mode: 'static', records });
    const targetsOf = (types: RegExp, owner: string): string[] =>
      records.filter((own) => own[0] === owner && types.test(own.at(-2) ?? '')).map((own) => own.at(-1) ?? '');
    for (const child of new Set(
      records.filter((own) => own.at(-2) === 'NS' && own[0] !== name).map(([owner]) => owner),
    )) {
      const addresses = targetsOf(/^NS$/, child).flatMap((server) =>
        targetsOf(/^(?:A|AAAA)$/, domainAt(statement, server)),
      );
      this.delegated.push(child);
      if (addresses.length > 0)
        this.addStub(
          child,
          addresses.map((address) => withPort(address, conf.port)),
          statement,
        );
      else if (!this.forwards.has(child))
        conf.verdicts.set(
          file,
          'not-converted',
          `the servers of ${child} have no addresses in the file; add a stub for it`,
        );
    }
    return 'a static local-zone';
  }

  private async hint(zone: BindZone): Promise<string | undefined> {
    const { conf, view } = this.scope;
    if (zone.name !== '.') return undefined;
    const hints = hintsOf(
      (await zoneRecordsOf(
        this.scope,
        zone,
        'the built-in root servers are used, so set hints if the root is your own',
      )) ?? [],
    );
    if (hints === undefined) return 'the public root servers, which are built in';
    const servers = (hints as [string, [string, string[]][]])[1];
    view.resolver.fields.hints = [
      '.',
      servers.map(([name, addresses]) => [name, addresses.map((address) => withPort(address, conf.port))]),
    ];
    return 'hints';
  }

  private async redirect(zone: BindZone): Promise<string> {
    const advice = 'write a postquery policy for (result (nxdomain))';
    const records = unsignedTuples((await zoneRecordsOf(this.scope, zone, advice)) ?? []).filter(
      ([name]) => name !== zone.name,
    );
    const everywhere = records.filter((record) => record[0] === '*' && record.length === 4);
    if (everywhere.length < records.length)
      this.scope.conf.verdicts.set(
        zone.statement,
        'not-converted',
        `only the records of *. were used; for the others, ${advice}`,
      );
    if (everywhere.length > 0) {
      const selectors = [
        ['result', ['nxdomain']],
        ['not', [['qflag', 'DO']]],
        ['not', ['synthesized']],
      ];
      this.scope.view.policies.push({
        name: 'redirect',
        place: zone.statement,
        selectors,
        action: answerWith(everywhere),
        when: 'postquery',
      });
    }
    return 'a postquery policy for NXDOMAIN, except for clients that ask for DNSSEC records';
  }

  /** Stubs, and the zones that BIND transfers. */
  private remote({ name, type, clause, statement }: BindZone): string | undefined {
    const { conf, view } = this.scope;
    const list = clause.get('primaries') ?? clause.get('masters') ?? clause.get('server-addresses');
    const servers = list === undefined ? [] : remoteServers(conf, list);
    conf.verdicts.set(
      clause.get('server-names'),
      'not-converted',
      "a stub needs the servers' addresses; add them to it",
    );
    if (servers.some(({ tls }) => tls !== undefined)) {
      conf.context.report.fail(
        statement,
        `zone ${name} comes over TLS, and its names would be asked in clear text; make it a forward zone with tls`,
      );
      return undefined;
    }
    if (name === '.' && (type === 'mirror' || type === 'secondary')) {
      view.resolver.fields['local-root'] = { primaries: servers.length > 0 ? plainAddresses(servers) : ROOT_PRIMARIES };
      return 'local-root';
    }
    if (type === 'mirror') {
      conf.verdicts.set(statement, 'obsolete', 'the zone is resolved as usual, with the same answers');
      return undefined;
    }
    if (servers.length === 0) {
      conf.verdicts.set(statement, 'not-converted', 'no address of its servers is known; add a stub');
      return undefined;
    }
    this.addStub(name, plainAddresses(servers), statement, type !== 'secondary');
    if (type !== 'secondary') return 'stub';
    view.resolver.insecureDomains.push(name);
    if (servers.some(({ key }) => key !== undefined))
      conf.verdicts.set(
        list,
        'not-converted',
        'queries to a stub are not signed; let its servers admit this one by address',
      );
    return 'a stub that is not validated: its primaries are asked for each name, and must allow that';
  }

  /** BIND answers the private reverse zones itself, unless they are forwarded with `only`. */
  private emptyZones(): string[] {
    const { conf, clause, view } = this.scope;
    const enable = clause.get('empty-zones-enable');
    conf.verdicts.set(enable, 'carried', 'special-use-zones');
    if (!isYes(enable, true)) {
      view.resolver.fields['special-use-zones'] = 'false';
      return [];
    }
    for (const statement of clause.all('disable-empty-zone')) {
      const name = domainAt(statement, settingOf(statement));
      const isTaken =
        this.forwards.has(name) ||
        view.resolver.zones.some((zone) => zone.name === name) ||
        view.resolver.stubs.some(({ domain }) => domain === name);
      if (!isTaken) view.resolver.zones.push({ place: statement, name, mode: 'transparent', records: [] });
      conf.verdicts.set(statement, 'rewritten', 'a transparent local-zone');
    }
    return keepFromForwarders(
      view.resolver,
      EMPTY_ZONES.filter((name) => this.forwardAbove(name)?.mode === 'first'),
    );
  }
}
