import type { Certificate, Lab } from '../lab/lab.js';
import { BLOCKED_NAME } from '../lab/names.js';
import { type Launch, Service } from '../lab/process.js';
import { secondsTaken } from '../lab/statistics.js';
import { dnsperf } from '../load/dnsperf.js';
import { checkAnswers, type Endpoint, isBlocked, isRight, untilAnswer } from '../load/probe.js';

export type Protocol = 'tcp' | 'dot' | 'doh';

/** What every resolver is asked to be, each in its own language. None validates without `trustAnchor`. */
export interface Settings {
  readonly threads: number;
  readonly cacheMegabytes: number;
  /** A file of names that get NXDOMAIN, and their subdomains too. */
  readonly blockList?: string;
  /** Every resolver gets the block list as one and the same response policy zone. */
  readonly asPolicyZone?: boolean;
  /** Room for so many client connections, with a listener for the protocol, or for each, from `streamPort` up. */
  readonly stream?: {
    readonly protocol: Protocol | 'all';
    readonly connections: number;
    readonly certificate: Certificate;
  };
  /** A zone to validate, and the data of its DS record. */
  readonly trustAnchor?: { readonly zone: string; readonly digest: string };
  /** Turns off our limit on lookups of names that do not exist. No peer has one by default. */
  readonly withoutFloodLimit?: boolean;
  /** How many queries may wait for recursion at once, in place of the resolver's default. */
  readonly recursions?: number;
  readonly cores: readonly number[];
}

export interface Site extends Settings {
  readonly folder: string;
  readonly port: number;
  readonly streamPort: number;
}

const STREAM_PROTOCOLS: readonly Protocol[] = ['tcp', 'dot', 'doh'];

export function streamListeners({ stream, streamPort }: Site): { protocol: Protocol; port: number }[] {
  if (stream === undefined) return [];
  const protocols = stream.protocol === 'all' ? STREAM_PROTOCOLS : [stream.protocol];
  return protocols.map((protocol, index) => ({ protocol, port: streamPort + index }));
}

export interface Program {
  readonly command: readonly string[];
  readonly env?: NodeJS.ProcessEnv;
  /** Work that must precede the command, and counts as part of starting. */
  readonly load?: () => Promise<void>;
}

export interface Resolver {
  readonly name: string;
  readonly protocols: readonly Protocol[];
  /** Whether `threads` can be other than 1. */
  readonly threaded: boolean;
  /** Writes the configuration, which is not timed. */
  configure(site: Site): Program;
}

export interface Server extends Endpoint {
  readonly name: string;
  readonly site: Site;
  readonly launch: Launch;
  /** From files on disk to the first right answer. */
  readonly startSeconds: number;
  /** The part of that time after `Program.load`. */
  readonly serveSeconds: number;
}

export async function start(lab: Lab, resolver: Resolver, settings: Partial<Settings> = {}): Promise<Server> {
  const site: Site = {
    threads: 1,
    cacheMegabytes: 512,
    cores: lab.cores.server.slice(0, settings.threads ?? 1),
    ...settings,
    folder: lab.newFolder(),
    port: lab.newPort(),
    streamPort: lab.newPort(STREAM_PROTOCOLS.length),
  };
  const { command, env, load } = resolver.configure(site);
  const launch: Launch = { folder: site.folder, cores: site.cores, env };
  const loadSeconds = load ? await secondsTaken(load) : 0;
  const endpoint: Endpoint = { host: '127.0.0.1', port: site.port, service: new Service(command, launch) };
  const [name] = lab.hotNames;
  const serveSeconds = await secondsTaken(() =>
    site.blockList
      ? untilAnswer(endpoint, BLOCKED_NAME, isBlocked)
      : untilAnswer(endpoint, name, (answer) => isRight(name, answer)),
  );
  return { ...endpoint, name: resolver.name, site, launch, serveSeconds, startSeconds: loadSeconds + serveSeconds };
}

/** Starts a server and fills its cache with the hot names. */
export async function startWarm(lab: Lab, resolver: Resolver, settings?: Partial<Settings>): Promise<Server> {
  const server = await start(lab, resolver, settings);
  await dnsperf(server, { queries: lab.hotQueries() });
  await dnsperf(server, { queries: lab.hotQueries(), seconds: lab.seconds / 2 });
  await checkAnswers(server, lab.hotNames);
  return server;
}

/** Starts the servers one at a time, and stops them after the work. */
export async function withServers<Result>(
  starters: readonly (() => Promise<Server>)[],
  work: (servers: Server[]) => Promise<Result>,
): Promise<Result> {
  const servers: Server[] = [];
  try {
    for (const starter of starters) servers.push(await starter());
    return await work(servers);
  } finally {
    await Promise.all(servers.map(({ service }) => service.stop()));
  }
}
