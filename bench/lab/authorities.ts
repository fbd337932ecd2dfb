import { writeFileSync } from 'node:fs';
import { untilAnswer } from '../load/probe.js';
import { addressOf, SITE_NAMES } from './names.js';
import { Service } from './process.js';

/** From the range that RFC 2544 sets aside for benchmarks. They exist only in the benchmark's namespace. */
export const AUTHORITIES = { root: '198.18.0.1', tld: '198.18.0.2', sites: '198.18.0.3' } as const;
export const ROOT_SERVER = 'ns.root';

function servers(origin: string, address: string): string {
  const server = origin === '.' ? `${ROOT_SERVER}.` : `ns.${origin}`;
  return `${origin} NS ${server}\n${server} A ${address}\n`;
}

async function serve(folder: string, address: string, zones: readonly (readonly [string, string])[]): Promise<Service> {
  const entries = zones.map(([origin, records]) => {
    const start = `$TTL 86400\n${origin} SOA ns.bench. admin.bench. 1 3600 600 86400 3600\n`;
    writeFileSync(`${folder}/${origin}zone`, start + servers(origin, address) + records);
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
  const sites = SITE_NAMES.map((site) => [`${site}.`, `*.${site}. A ${addressOf(`www.${site}`)}\n`] as const);
  return Promise.all([
    serve(folder, AUTHORITIES.root, [['.', servers('bench.', AUTHORITIES.tld)]]),
    serve(folder, AUTHORITIES.tld, [['bench.', delegations]]),
    serve(folder, AUTHORITIES.sites, sites),
  ]);
}
