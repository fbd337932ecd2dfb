import { setTimeout as sleep } from 'node:timers/promises';
import { startVictims, VICTIM_ADDRESS, VICTIMS } from '../lab/authorities.js';
import type { Lab } from '../lab/lab.js';
import { hostNames } from '../lab/names.js';
import { dnsperf } from '../load/dnsperf.js';
import { sendFlood } from '../load/flood.js';
import { type Answer, ask, isRight } from '../load/probe.js';
import { atLeast, type Cell, type Section, type Target } from '../report/model.js';
import { cacheserve } from '../servers/cacheserve.js';
import { bind, unbound } from '../servers/peers.js';
import { type Server, startWarm, withServers } from '../servers/server.js';

const PROBES_PER_SECOND = 100;
/** Each is asked every three seconds, so its TTL of one second has always run out. */
const HOSTS = Array.from({ length: 3 * PROBES_PER_SECOND }, (_, index) => `host${index}`);

/** Asks for each name once, at a steady rate, and gives the percentage that got the right answer within 2 s. */
async function percentAnswered(
  server: Server,
  names: readonly string[],
  isWanted: (name: string, answer: Answer) => boolean,
): Promise<number> {
  const answers = await Promise.all(
    names.map(async (name, index) => {
      await sleep((1000 * index) / PROBES_PER_SECOND);
      const answer = await ask(server, name);
      return answer !== undefined && isWanted(name, answer);
    }),
  );
  return (100 * answers.filter(Boolean).length) / names.length;
}

/** Misses a second, with the server kept busy. The first run only warms it up. */
async function recursionRate(lab: Lab, server: Server): Promise<number> {
  const run = (round: number): ReturnType<typeof dnsperf> =>
    dnsperf(server, {
      queries: lab.queryFile(`capacity-${round}`, () =>
        hostNames(`capacity-${round}-`, lab.options.quick ? 8000 : 40_000),
      ),
    });
  await run(0);
  return (await run(1)).perSecond;
}

async function measure(lab: Lab, server: Server, zone: string, seconds: number): Promise<[number, number, number]> {
  const count = seconds * PROBES_PER_SECOND;
  const realNames = Array.from({ length: count }, (_, index) => `${HOSTS[index % HOSTS.length]}.${zone}`);
  await dnsperf(server, {
    queries: lab.queryFile(zone, () => HOSTS.map((host) => `${host}.${zone}`)),
    outstanding: 10,
  });
  const rate = 2 * (await recursionRate(lab, server));
  await sleep(1000);
  return Promise.all([
    sendFlood(server, zone, rate, seconds),
    percentAnswered(server, hostNames('other-', count), isRight),
    percentAnswered(server, realNames, (_name, { addresses }) => addresses.join() === VICTIM_ADDRESS),
  ]);
}

export async function floods(lab: Lab): Promise<Section> {
  const seconds = lab.options.quick ? 3 : 10;
  const { service, digest } = await startVictims(lab.newFolder(), HOSTS);
  const trustAnchor = { zone: VICTIMS.signed, digest };
  const peers = Object.entries({ unbound, bind }).filter(([name]) => lab.options.peers?.includes(name) ?? true);
  const rows: Cell[][] = [];
  const targets: Target[] = [];
  try {
    for (const [kind, zone] of Object.entries(VICTIMS)) {
      for (const resolver of [cacheserve, ...peers.map(([, peer]) => peer)]) {
        const [rate, others, real] = await withServers([() => startWarm(lab, resolver, { trustAnchor })], ([server]) =>
          measure(lab, server, zone, seconds),
        );
        rows.push([resolver.name, kind, rate, others, real]);
        if (resolver !== cacheserve) continue;
        targets.push(atLeast(`% of other misses answered, flood on the ${kind} zone`, others, 99));
        targets.push(atLeast(`% of the ${kind} victim's real names answered`, real, 99));
      }
    }
  } finally {
    await service.stop();
  }
  return {
    title: 'Random-subdomain floods',
    method: `For ${seconds} s, each server gets random names in one zone at twice its own rate of cache misses, measured just
      before. The signed zone has NSEC3 and is validated. Meanwhile ${PROBES_PER_SECOND} new names a second are asked in other
      zones, and as many of the victim's real names, which were asked once before and have expired. Each is sent once, and
      counts if it is answered correctly within 2 s. Every server has its default defences.`,
    table: { columns: ['server', 'victim', 'flood per second', '% of other misses', '% of real names'], rows },
    charts: [],
    targets,
  };
}
