import { Refusal } from '../base/errors.js';
import { type Channel, findChannel } from '../channel/conf.js';
import { makeChannel, splitWords } from '../channel/conf-syntax.js';
import { formatEndpoint, parseEndpoint, parseNetwork, tryParseAddress } from '../dns/address.js';
import { didYouMean, excerpt } from '../text/suggest.js';
import { findNotification, NOTIFICATIONS, SEVERITIES } from './notifications.js';
import { LOG_SWITCHES, type LogSwitch } from './variables.js';

export const ENGINE_TYPES = ['cacheserve', 'statmon'] as const;
export type EngineType = (typeof ENGINE_TYPES)[number];

export interface DriverSettings {
  /** The name of its channel. */
  readonly engine: string;
  readonly type: EngineType;
  /** Those that become notifications; all when absent. */
  readonly events?: readonly string[];
  readonly minimalEvents?: boolean;
}

export interface HostPort {
  readonly host: string;
  readonly port: number;
}

/** Plain data, so that it can be handed to a process in the background. */
export interface AgentSettings {
  master: boolean;
  channel?: Channel;
  directory?: string;
  facility?: string;
  drivers: DriverSettings[];
  logSwitches: LogSwitch[];
  minSeverity: number;
  /** By the name of a notification. */
  severities: Record<string, number>;
  observer: string;
  /** The default for drivers that do not set it. */
  events?: string[];
  minimalEvents: boolean;
  listen: HostPort[];
  /** `source` is a network in text form. */
  communities: { name: string; source?: string }[];
  sinks: (HostPort & { community: string; inform: boolean })[];
  trapCommunity: string;
  system: { contact?: string; location?: string; name?: string; services?: number };
  agentx: HostPort | { path: string };
  warnings: string[];
}

type Directive = (settings: AgentSettings, value: string, warn: (message: string) => void) => void;

export const SNMP_PORT = 161;
const TRAP_PORT = 162;
const AGENTX_PORT = 705;

/** Net-SNMP directives that the original's examples use: SNMPv1, SNMPv3, and being an AgentX master. */
export const UNSUPPORTED: ReadonlySet<string> = new Set(['trapsink', 'rouser', 'rwuser', 'createuser', 'master']);

function expected(what: string): never {
  throw new Refusal('invalid directive', `expected ${what}`);
}

function wordsOf(value: string, least: number, most: number, usage: string): string[] {
  const words = splitWords(value, least);
  return words.length >= least && words.length <= most ? words : expected(usage);
}

function oneOf<Word extends string>(word: string, choices: readonly Word[]): Word {
  const found = choices.find((choice) => choice === word.toLowerCase());
  return found ?? expected(`${choices.join(' or ')}, not ${excerpt(word)}${didYouMean(word, choices)}`);
}

function yesOrNo(word: string): boolean {
  return ['yes', 'true', '1'].includes(oneOf(word, ['yes', 'no', 'true', 'false', '1', '0']));
}

function integerUpTo(most: number, word: string): number {
  return /^\d+$/.test(word) && Number(word) <= most ? Number(word) : expected(`a number from 0 to ${most}`);
}

function severity(word: string): number {
  return integerUpTo(SEVERITIES.length - 1, word);
}

export function listOfWords(text: string): string[] {
  return text.split(/[\s,]+/).filter((word) => word !== '');
}

/** Net-SNMP's `[TRANSPORT:]HOST[:PORT]`, where a port may also stand alone. */
function hostPort(text: string, transport: 'udp' | 'tcp', defaultHost: string, defaultPort: number): HostPort {
  const [, scheme, six, rest] = /^(?:(udp|tcp)(6|v6|ipv6)?:)?(.*)$/i.exec(text) ?? [];
  if (scheme !== undefined && scheme.toLowerCase() !== transport) expected(`a ${transport} address`);
  if (tryParseAddress(rest) !== undefined) return { host: rest, port: defaultPort };
  const parts = /^\d+$/.test(rest)
    ? [rest, undefined, undefined, rest]
    : /^(?:\[(.+)\]|([\w.-]+))(?:[:#](\d+))?$/.exec(rest);
  const port = Number(parts?.[3] ?? defaultPort);
  if (parts === null || port < 1 || port > 0xffff)
    return expected(`an address such as ${transport}:127.0.0.1:${defaultPort}`);
  const loopback = six === undefined ? '127.0.0.1' : '::1';
  const host = parts[1] ?? parts[2] ?? (six !== undefined && defaultHost === '0.0.0.0' ? '::' : defaultHost);
  return { host: host === 'localhost' ? loopback : host, port };
}

/** The type that a name stands for, if any. The original also writes `statmon` as `cacheserve-statmon`. */
export function typeByName(name: string): EngineType | undefined {
  return name.toLowerCase() === 'cacheserve-statmon' ? 'statmon' : ENGINE_TYPES.find((type) => type === name);
}

const driver: Directive = (settings, value) => {
  const [engine, type = engine, ...rest] = wordsOf(value, 1, Number.POSITIVE_INFINITY, 'ENGINE TYPE [EVENT,...]');
  if (settings.drivers.some((known) => known.engine === engine)) expected(`one driver for ${excerpt(engine)}, not two`);
  const minimal = rest.map((word) => /^request-minimal-events(?:=(.*))?$/.exec(word)).find((found) => found !== null);
  const events = listOfWords(
    rest
      .filter((word) => word !== minimal?.[0])
      .join(',')
      .replace(/^events=/, ''),
  );
  settings.drivers.push({
    engine,
    type: typeByName(type) ?? oneOf(type, ENGINE_TYPES),
    events: events.length > 0 ? events : undefined,
    minimalEvents: minimal && yesOrNo(minimal[1] ?? 'yes'),
  });
};

const community: Directive = (settings, value) => {
  const [name, source = 'default'] = wordsOf(
    value,
    1,
    2,
    'COMMUNITY [NETWORK]; views and OID limits are not supported',
  );
  const networks = source === 'localhost' ? ['127.0.0.1', '::1'] : [source];
  if (source === 'default') settings.communities.push({ name });
  else settings.communities.push(...networks.filter(parseNetwork).map((network) => ({ name, source: network })));
};

function sink(inform: boolean): Directive {
  return (settings, value) => {
    const [address, name = settings.trapCommunity, port] = wordsOf(value, 1, 3, 'HOST[:PORT] [COMMUNITY [PORT]]');
    const target = hostPort(address, 'udp', '127.0.0.1', port === undefined ? TRAP_PORT : integerUpTo(0xffff, port));
    settings.sinks.push({ ...target, community: name, inform });
  };
}

const setSeverity: Directive = (settings, value, warn) => {
  const [name, level] = wordsOf(value, 2, 2, 'NOTIFICATION SEVERITY');
  const notification = findNotification(name);
  if (notification !== undefined) settings.severities[notification.name] = severity(level);
  else if (name.startsWith('nnsn'))
    warn(`${excerpt(name)} has no counterpart of that name in CACHESERVE-MIB, and is ignored`);
  else
    expected(
      `a notification of CACHESERVE-MIB${didYouMean(
        name,
        NOTIFICATIONS.map((one) => one.name),
      )}`,
    );
};

function single(change: (word: string) => Partial<AgentSettings>): Directive {
  return (settings, value) => void Object.assign(settings, change(wordsOf(value, 1, 1, 'one value')[0]));
}

function system(change: (text: string) => AgentSettings['system']): Directive {
  return (settings, value) => void Object.assign(settings.system, change(value));
}

export const DIRECTIVES: ReadonlyMap<string, Directive> = new Map(
  Object.entries<Directive>({
    'command-channel': (settings, value) => {
      const [who, secret] = wordsOf(value, 1, 2, 'a name in channel.conf, or ADDRPORT SECRET');
      settings.channel = secret === undefined ? findChannel(who) : makeChannel('snmpagent', who, secret);
    },
    directory: (settings, value) => {
      if (settings.directory !== undefined || value === '') expected('one directory in the whole file');
      settings.directory = value.replace(/^"(.*)"$/, '$1');
    },
    driver,
    events: (settings, value) => void Object.assign(settings, { events: listOfWords(value) }),
    log: (settings, value) => {
      const [name, state] = wordsOf(value, 2, 2, 'SWITCH yes|no');
      const chosen = oneOf(name, LOG_SWITCHES);
      settings.logSwitches = [
        ...settings.logSwitches.filter((one) => one !== chosen),
        ...(yesOrNo(state) ? [chosen] : []),
      ];
    },
    masteragent: (settings, value) =>
      void Object.assign(settings, { master: yesOrNo(wordsOf(value, 0, 1, 'no value')[0] ?? 'yes') }),
    minseverity: single((word) => ({ minSeverity: severity(word) })),
    'observer-address': single((word) => ({ observer: formatEndpoint(parseEndpoint(word, 0), 0) })),
    'request-minimal-events': single((word) => ({ minimalEvents: yesOrNo(word) })),
    setseverity: setSeverity,
    'syslog-facility': single((word) => ({ facility: word.toLowerCase() })),
    agentaddress: (settings, value) => {
      const addresses = wordsOf(value, 1, Number.POSITIVE_INFINITY, 'an address').flatMap(listOfWords);
      settings.listen.push(...addresses.map((one) => hostPort(one, 'udp', '0.0.0.0', SNMP_PORT)));
    },
    agentxsocket: single((word) => {
      const path = /^(?:unix:|(?=\/))(.+)$/i.exec(word)?.[1];
      return { agentx: path === undefined ? hostPort(word, 'tcp', '127.0.0.1', AGENTX_PORT) : { path } };
    }),
    rocommunity: community,
    rocommunity6: community,
    rwcommunity: community,
    rwcommunity6: community,
    trap2sink: sink(false),
    informsink: sink(true),
    trapcommunity: single((trapCommunity) => ({ trapCommunity })),
    syscontact: system((contact) => ({ contact })),
    syslocation: system((location) => ({ location })),
    sysname: system((name) => ({ name })),
    sysservices: system((text) => ({ services: integerUpTo(127, text) })),
  }),
);
