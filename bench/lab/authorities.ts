import { execFileSync } from 'node:child_process';
import { renameSync, writeFileSync } from 'node:fs';
import { untilAnswer } from '../load/probe.js';
import { addressOf, SITE_NAMES } from './names.js';
import { Service } from './process.js';

/** From the range that RFC 2544 sets aside for benchmarks. They exist only in the benchmark's namespace. */
export const AUTHORITIES = {
  root: '198.18.0.1',
  tld: '198.18.0.2',
  sites: '198.18.0.3',
  victims: '198.18.0.9',
} as const;
/** The zones that floods are aimed at. */
export const VICTIMS = { signed: 'signed.bench', unsigned: 'unsigned.bench' } as const;
export const VICTIM_ADDRESS = '198.19.255.1';
export const ROOT_SERVER = 'ns.root';

function servers(origin: string, address: string): string {
  const server = origin === '.' ? `${ROOT_SERVER}.` : `ns.${origin}`;
  return `${origin} NS ${server}\n${server} A ${address}\n`;
}

async function serve(
  folder: string,
  address: string,
  zones: readonly (readonly [string, string])[],
  prepare?: (origin: string, file: string) => void,
): Promise<Service> {
  const entries = zones.map(([origin, records]) => {
    const start = `$TTL 86400\n${origin} SOA ns.bench. admin.bench. 1 3600 600 86400 3600\n`;
    writeFileSync(`${folder}/${origin}zone`, start + servers(origin, address) + records);
    prepare?.(origin, `${folder}/${origin}zone`);
    return `zone:\n  name: "${origin}"\n  zonefile: "${folder}/${origin}zone"\n`;
  });
  const settings = `server:
  ip-address: ${address}
  username: ""
  database: ""
  pidfile: ""
  xfrdfile: ""
  xfrdir: "${folder}"
  zonelistfile: "${folder}/${address}.list"
  rrl-ratelimit: 0
  receive-buffer-size: 4194304
remote-control:
  control-enable: no
`;
  writeFileSync(`${folder}/${address}.conf`, settings + entries.join(''));
  const service = new Service(['nsd', '-d', '-c', `${folder}/${address}.conf`], { folder });
  await untilAnswer({ host: address, port: 53, service }, zones[0][0], ({ rcode }) => rcode === 'NOERROR');
  return service;
}

/** One NSD each for the root, for `bench` and for the sites. */
export function startAuthorities(folder: string): Promise<Service[]> {
  const delegations = SITE_NAMES.map((site) => servers(`${site}.`, AUTHORITIES.sites)).join('');
  const victims = Object.values(VICTIMS)
    .map((zone) => servers(`${zone}.`, AUTHORITIES.victims))
    .join('');
  const sites = SITE_NAMES.map((site) => [`${site}.`, `*.${site}. A ${addressOf(`www.${site}`)}\n`] as const);
  return Promise.all([
    serve(folder, AUTHORITIES.root, [['.', servers('bench.', AUTHORITIES.tld)]]),
    serve(folder, AUTHORITIES.tld, [['bench.', delegations + victims]]),
    serve(folder, AUTHORITIES.sites, sites),
  ]);
}

/**
 * One NSD for both victims, each with these hosts. Their TTL is one second, so that they keep missing the cache.
 * `digest` is the DS data of the signed one, which uses NSEC3. With `optOut`, its records prove nothing about other
 * names, as in most top-level domains.
 */
export async function startVictims(
  folder: string,
  hosts: readonly string[],
  optOut = false,
  algorithm = 'ECDSAP256SHA256',
): Promise<{ service: Service; digest: string }> {
  const tool = (name: string, ...words: string[]): string =>
    execFileSync(name, words, { cwd: folder, encoding: 'utf8' }).trim();
  const key = tool('ldns-keygen', '-a', algorithm, '-k', VICTIMS.signed);
  const zones = Object.values(VICTIMS).map(
    (zone) => [`${zone}.`, hosts.map((host) => `${host}.${zone}. 1 A ${VICTIM_ADDRESS}\n`).join('')] as const,
  );
  const service = await serve(folder, AUTHORITIES.victims, zones, (origin, file) => {
    if (origin !== `${VICTIMS.signed}.`) return;
    tool('ldns-signzone', '-n', ...(optOut ? ['-p'] : []), '-t', '0', '-o', origin, file, key);
    renameSync(`${file}.signed`, file);
  });
  return { service, digest: tool('ldns-key2ds', '-n', '-2', `${key}.key`).split(/\s+/).slice(-4).join(' ') };
}
