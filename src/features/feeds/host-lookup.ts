// The system's resolver is often this very server, whose lists may block the host that a feed comes from.
import { lookup } from 'node:dns/promises';
import { readFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Runtime } from '../../engine/control/runtime.js';

/** This leaves the system's resolver some of the time that a connection may take. */
const OWN_LOOKUP_MILLISECONDS = 5000;

async function fromHostsFile(host: string): Promise<string[]> {
  const lines = (await readFile('/etc/hosts', 'utf8').catch(() => '')).toLowerCase().split('\n');
  return lines
    .filter((line) => line.includes(host))
    .map((line) => line.split('#')[0].trim().split(/\s+/))
    .filter(([address, ...names]) => isIP(address) !== 0 && names.includes(host))
    .map(([address]) => address);
}

async function fromOwnResolver(runtime: Runtime, resolver: string, qname: string): Promise<string[]> {
  const late = sleep(OWN_LOOKUP_MILLISECONDS, [], { ref: false });
  const ask = async (qtype: string): Promise<string[]> => {
    const asking = runtime.askQueryEngine({ type: 'server.resolve', resolver, qname, qtype }).catch(() => []);
    const [response] = await Promise.race([asking, late]);
    return (response?.addresses ?? []) as string[];
  };
  return (await Promise.all(['A', 'AAAA'].map(ask))).flat();
}

/** Tries the hosts file, then our own resolver without policies, then the system's, which may know internal names. */
export async function lookUpHost(host: string, runtime: Runtime, resolver: string | undefined): Promise<string[]> {
  let addresses = await fromHostsFile(host);
  if (addresses.length === 0 && resolver !== undefined) addresses = await fromOwnResolver(runtime, resolver, host);
  return addresses.length > 0 ? addresses : (await lookup(host, { all: true })).map(({ address }) => address);
}
