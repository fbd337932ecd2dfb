// Address match lists. The first element that matches decides, and a nested list matches only what it allows.
import { formatNetwork, isIpv4, tryParseNetwork } from '../../dns/address.js';
import { excerpt } from '../../text/suggest.js';
import { EVERY_ADDRESS, NetworkMap, type NetworkRule } from '../network-map.js';
import { blockOf, expectedIn, keywordOf } from './clause.js';
import type { NamedConf } from './named-conf.js';
import { type BindBlock, type BindStatement, bindMistake, shownItems } from './syntax.js';

const MAX_NESTING = 64;
/** Each use of a named list counts its networks again. */
const MAX_NETWORKS = 200_000;

/** An element whose addresses are not all known. It is taken to match only those that are. */
export interface AclDoubt {
  readonly element: BindStatement;
  readonly kind: 'key' | 'localhost' | 'localnets' | 'unknown';
  /** If it matched more, the list would allow less. */
  readonly isNegated: boolean;
}

export interface MatchList {
  readonly allowed: NetworkMap<boolean>;
  readonly doubts: readonly AclDoubt[];
  /** It depends on the interfaces of the server. */
  readonly isLocal: boolean;
}

type Match = 'allow' | 'deny' | 'none';

export function isAnyAllowed(allowed: NetworkMap<boolean>): boolean {
  return allowed.rules().some(([, isIn]) => isIn);
}

export function bothAllow(left: NetworkMap<boolean>, right: NetworkMap<boolean>): NetworkMap<boolean> {
  return left.combine(right, (first, second) => first && second);
}

export function allowsAllOf(allowed: NetworkMap<boolean>, others: NetworkMap<boolean>): boolean {
  return !isAnyAllowed(others.combine(allowed, (isOther, isAllowed) => isOther && !isAllowed));
}

export class AclReader {
  /** The networks that the lists allow by number, each with its line. */
  readonly named = new Map<string, BindStatement>();
  private readonly known = new Map<BindBlock, MatchList>();
  private readonly open: BindBlock[] = [];
  private networks = 0;

  /** `interfaces` are the old server's, as ADDRESS/LENGTH. Without them, only those of loopback are known. */
  constructor(
    private readonly conf: NamedConf,
    private readonly interfaces: readonly string[] | 'everywhere' | undefined,
  ) {}

  of(statement: BindStatement): MatchList {
    return this.list(blockOf(statement), statement);
  }

  /** What BIND takes for a list that is not given. */
  byDefault(at: BindStatement, ...words: string[]): MatchList {
    return this.list(
      words.map((word) => ({ ...at, items: [word] })),
      at,
    );
  }

  list(block: BindBlock, user: BindStatement): MatchList {
    const known = this.known.get(block);
    if (known !== undefined) return known;
    if (this.open.includes(block)) throw bindMistake(user, 'the ACLs form a loop');
    if (this.open.push(block) > MAX_NESTING) throw bindMistake(user, `ACLs are nested more than ${MAX_NESTING} deep`);
    const doubts = new Map<string, AclDoubt>();
    let decided = NetworkMap.constant<Match>('none');
    let run: NetworkRule<Match>[] = [];
    let isLocal = false;
    const then = (next: NetworkMap<Match>, element: BindStatement): void => {
      this.count(decided.rules().length, element);
      decided = decided.combine(next, (first, second) => (first === 'none' ? second : first));
    };
    for (const element of block) {
      const marks = element.items.findIndex((item) => item !== '!');
      const items = element.items.slice(marks);
      if (marks < 0 || marks > 1) throw expectedIn(element, 'an address, a network or the name of an ACL');
      const isNone = typeof items[0] === 'string' && items[0].toLowerCase() === 'none';
      const match = (marks === 1) === isNone ? 'allow' : 'deny';
      const part = this.element({ ...element, items });
      const rules = 'allowed' in part ? part.allowed.rules() : part.networks.map((network) => [network, true] as const);
      this.count(rules.length, element);
      isLocal ||= part.isLocal;
      for (const doubt of part.doubts) {
        const isNegated = doubt.isNegated !== (marks === 1);
        doubts.set(`${doubt.kind} ${isNegated}`, { ...doubt, isNegated });
      }
      if ('allowed' in part && rules.some(([network, isIn]) => !isIn && !EVERY_ADDRESS.includes(network))) {
        then(NetworkMap.firstMatch(run, 'none'), element);
        then(
          part.allowed.map<Match>((isIn) => (isIn ? match : 'none')),
          element,
        );
        run = [];
      } else for (const [network, isIn] of rules) if (isIn) run.push([network, match]);
    }
    then(NetworkMap.firstMatch(run, 'none'), user);
    this.open.pop();
    const list = { allowed: decided.map((match) => match === 'allow'), doubts: [...doubts.values()], isLocal };
    this.known.set(block, list);
    return list;
  }

  private count(networks: number, element: BindStatement): void {
    this.networks += networks;
    if (this.networks > MAX_NETWORKS) throw bindMistake(element, `the ACLs come to more than ${MAX_NETWORKS} networks`);
  }

  private element(element: BindStatement): MatchList | (Omit<MatchList, 'allowed'> & { networks: readonly string[] }) {
    const [first] = element.items;
    const word = keywordOf(element);
    const plain = (networks: readonly string[], kind?: AclDoubt['kind']) => ({
      networks,
      doubts: kind === undefined ? [] : [{ element, kind, isNegated: false }],
      isLocal: word === 'localhost' || word === 'localnets',
    });
    if (word === 'key' && element.items.length === 2) return plain([], 'key');
    if ((word === 'geoip' || word === 'ecs') && element.items.length > 1) return plain([], 'unknown');
    if (element.items.length > 1) throw expectedIn(element, 'one address, network or name');
    if (typeof first !== 'string') return this.list(first, element);
    if (word === 'any' || word === 'none') return plain(EVERY_ADDRESS);
    if (word === 'localhost' || word === 'localnets') {
      if (this.interfaces === 'everywhere') return plain(EVERY_ADDRESS);
      const known = this.interfaces ?? ['127.0.0.1/8', '::1/128'];
      return plain(
        word === 'localnets' ? known : known.map((text) => text.split('/')[0]),
        this.interfaces ? undefined : word,
      );
    }
    if (!/^\d+\.[\d./]*$|^\d+\/|:/.test(word)) {
      const acl = this.conf.definition('acl', first, element);
      this.conf.verdicts.set(acl, 'rewritten', 'its networks stand where it was used');
      return acl === undefined ? plain([], 'unknown') : this.list(blockOf(acl, 1), element);
    }
    const network = tryParseNetwork(word.replace(/%[^/]*/, ''));
    if (network === undefined)
      throw bindMistake(element, `${excerpt(shownItems(element.items))} is not an address or a network`);
    // BIND keeps the families apart, so ::ffff:0:0/96 in a list of bogons holds no IPv4 client.
    if (word.includes(':') && isIpv4(network.address)) return plain([]);
    const text = formatNetwork(network);
    if (!this.named.has(text)) this.named.set(text, element);
    return plain([text]);
  }
}
