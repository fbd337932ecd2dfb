import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { AUTHORITIES, ROOT_SERVER } from '../lab/authorities.js';
import type { Lab } from '../lab/lab.js';
import { type Launch, run } from '../lab/process.js';
import { policyZone } from './peers.js';
import { type Program, type Resolver, type Site, streamListeners } from './server.js';

export const CACHESERVE = [process.execPath, fileURLToPath(new URL('../../bin/run.js', import.meta.url))];
const DATABASE = 'bench.vdb2';
export const LIST = 'blocked';

const CHANNEL_PORT_OFFSETS = { cacheserve: 10_000, statmon: 20_000 };
const SECRET = 'bench-secret';

export function channelOf({ port }: Site, name: keyof typeof CHANNEL_PORT_OFFSETS = 'cacheserve'): string {
  return `127.0.0.1#${port + CHANNEL_PORT_OFFSETS[name]}#${SECRET}`;
}

/** An environment in which the tools find nothing of the real user's. */
export function environmentIn(folder: string): NodeJS.ProcessEnv {
  return { HOME: folder, XDG_STATE_HOME: folder, NOM_CHANNEL_CONF: join(folder, 'channel.conf') };
}

export function tool(launch: Launch, ...words: string[]): Promise<string> {
  return run([...CACHESERVE, ...words], launch);
}

function listeners(site: Site): string {
  const { port, threads, stream, recursions } = site;
  const plain = `{ patterns => (127.0.0.1) port => ${port} instances => ${threads} }`;
  const limit = recursions ? `max-recursive-clients => ${recursions}` : '';
  if (!stream) return `{ object => server ${limit} listen-on-matching => (${plain}) }`;
  const { connections, certificate } = stream;
  const streams = streamListeners(site).map(({ protocol, port }) => {
    const encryption = protocol === 'tcp' ? '' : `protocol => ${protocol} tls-certificate => own`;
    return `{ patterns => (127.0.0.1) port => ${port} instances => 1 ${encryption} }`;
  });
  return `
    { object => tls-certificate name => own certificate-file => "${certificate.chain}" key-file => "${certificate.key}" }
    { object => server ${limit} max-tcp-clients => ${connections} listen-on-matching => (${plain} ${streams.join(' ')}) }`;
}

function configuration(site: Site): string {
  const [type, policy] = site.asPolicyZone
    ? ['rule-list', `selector => (and ()) action => (apply-rules (${LIST}))`]
    : ['name-list', `selector => (qname (${LIST} subdomain)) action => answer-nxdomain`];
  const blocking = `
    { object => ${type} name => ${LIST} }
    { object => policy name => block ${policy} }
    { object => binding policy => block server => 1 priority => 10 }`;
  return `${listeners(site)}
    { object => resolver name => world max-cache-size => ${site.cacheMegabytes}M
      ${site.trustAnchor ? `trusted-keys => ((${site.trustAnchor.zone} ('DS ${site.trustAnchor.digest}')))` : ''}
      ${site.withoutFloodLimit ? 'flood-limit => 0' : ''}
      hints => ('.' ((${ROOT_SERVER} (${AUTHORITIES.root})))) }
    { object => view name => world resolver => world }
    { object => view-selector view => world }
    ${site.blockList ? blocking : ''}\n`;
}

/** Our resolver, with more objects in its configuration or more variables in its environment. */
export function cacheserveWith(
  name: string,
  objects = '',
  variables: NodeJS.ProcessEnv = {},
  program = CACHESERVE,
): Resolver {
  return {
    name,
    protocols: ['tcp', 'dot', 'doh'],
    threaded: true,
    configure(site: Site): Program {
      const { folder, cores, blockList } = site;
      const env = { ...environmentIn(folder), ...variables };
      const channels = Object.entries(CHANNEL_PORT_OFFSETS).map(
        ([channel, offset]) => `${channel} 127.0.0.1#${site.port + offset} ${SECRET}\n`,
      );
      writeFileSync(join(folder, 'channel.conf'), channels.join(''), { mode: 0o600 });
      writeFileSync(join(folder, 'bench.conf'), configuration(site) + objects);
      const list = blockList && site.asPolicyZone ? policyZone(blockList) : blockList;
      return {
        command: [...program, 'serve', '-f', '-c', DATABASE],
        env,
        async load() {
          await run([...program, 'loadconf', '--all', '-c', DATABASE, 'bench.conf'], { folder, cores, env });
          if (list) await run([...program, 'list-load', '-c', DATABASE, '--name', LIST, list], { folder, cores, env });
        },
      };
    },
  };
}

export const cacheserve = cacheserveWith('cacheserve');

/** The other version that `--baseline` names, if any. */
export function baselinesOf({ options: { baseline } }: Lab): Resolver[] {
  return baseline === undefined
    ? []
    : [cacheserveWith('cacheserve, baseline', '', {}, [process.execPath, join(baseline, 'bin/run.js')])];
}
