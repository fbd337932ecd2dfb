import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { ask, isRight, untilAnswer } from '../load/probe.js';
import { AUTHORITIES } from './authorities.js';
import type { Lab } from './lab.js';
import { Service } from './process.js';
import { secondsTaken } from './statistics.js';

const PORT = 5253;

/**
 * During the work, the sites' server is this many milliseconds away. The kernel hands its UDP queries to a program that
 * holds each answer back, since many kernels lack netem.
 */
export async function withDistantSites<Result>(lab: Lab, delay: number, work: () => Promise<Result>): Promise<Result> {
  const host = AUTHORITIES.sites;
  const script = fileURLToPath(new URL('distant-sites-main.ts', import.meta.url));
  const command = [process.execPath, '--import', import.meta.resolve('tsx'), script, host, String(PORT), String(delay)];
  const service = new Service(command, { folder: lab.newFolder() });
  const rules = `ip daddr ${host} udp dport 53 udp dport set ${PORT}; ip saddr ${host} udp sport ${PORT} udp sport set 53`;
  execFileSync('nft', [`table ip distance { chain divert { type filter hook output priority 0; ${rules}; }; }`]);
  try {
    const [server, name] = [{ host, port: 53, service }, lab.hotNames[0]];
    await untilAnswer(server, name, (answer) => isRight(name, answer));
    if (1000 * (await secondsTaken(() => ask(server, name))) < delay) throw new Error('the sites answer without delay');
    return await work();
  } finally {
    execFileSync('nft', ['delete table ip distance']);
    await service.stop();
  }
}
