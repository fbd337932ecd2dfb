import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Lab, MILLION } from '../lab/lab.js';
import { BLOCKED_NAME, listNames } from '../lab/names.js';
import { run, Service } from '../lab/process.js';
import { median, secondsTaken } from '../lab/statistics.js';
import { checkAnswers, isBlocked, untilAnswer } from '../load/probe.js';
import { atMost, type Section } from '../report/model.js';
import { cacheserveWith, tool } from '../servers/cacheserve.js';
import { type Server, start, withServers } from '../servers/server.js';

const ZONE = 'rpz.bench';
const SECRET = 'YmVuY2htYXJrIHNlY3JldA==';
const UPDATES = 11;
/** Half of them are deletions. */
const RULES_PER_UPDATE = 100;
/** A feed takes at most ten NOTIFY messages a second. */
const PAUSE_MILLISECONDS = 300;

const POLICY = `
  { object => rule-list name => vendor }
  { object => tsig-key name => bench secret => '${SECRET}' }
  { object => policy name => firewall selector => (and ()) action => (apply-rules (vendor)) }
  { object => binding policy => firewall server => 1 priority => 10 }`;

interface Primary {
  readonly service: Service;
  readonly folder: string;
  readonly port: number;
}

async function startPrimary(lab: Lab, count: number, notifyPort: number): Promise<Primary> {
  const [folder, port] = [lab.newFolder(), lab.newPort()];
  const zone = lab.file(`feed-${count}.zone`, function* () {
    yield '$TTL 60\n@ SOA localhost. admin.bench. 1 3600 600 86400 60\n@ NS localhost.';
    for (const name of listNames(count - 1, 1)) yield `${name} CNAME .`;
    yield `${BLOCKED_NAME} CNAME .`;
  });
  copyFileSync(zone, join(folder, 'zone'));
  writeFileSync(join(folder, 'root.hints'), '. 3600 NS root.bench.\nroot.bench. 3600 A 127.255.255.254\n');
  const settings = `key bench { algorithm hmac-sha256; secret "${SECRET}"; };
    options { directory "${folder}"; pid-file none; session-keyfile none; recursion no; dnssec-validation no;
      listen-on port ${port} { 127.0.0.1; }; listen-on-v6 { none; }; notify-rate 1000; };
    controls { };
    zone "." { type hint; file "root.hints"; };
    zone "${ZONE}" { type primary; file "zone"; allow-update { 127.0.0.1; }; allow-transfer { key bench; };
      notify explicit; notify-delay 0; also-notify { 127.0.0.1 port ${notifyPort}; }; };\n`;
  writeFileSync(join(folder, 'named.conf'), settings);
  const service = new Service(['named', '-g', '-4', '-n', '1', '-c', join(folder, 'named.conf')], { folder });
  await untilAnswer({ host: '127.0.0.1', port, service }, `missing.${ZONE}`, isBlocked);
  return { service, folder, port };
}

/** Milliseconds from starting each dynamic update of the primary until the resolver blocks its last name. */
async function measureUpdates(server: Server, { folder, port }: Primary, count: number): Promise<number[]> {
  const present = listNames(count - 1, 1);
  const times: number[] = [];
  for (let round = 0; round < UPDATES; round++) {
    const added = Array.from({ length: RULES_PER_UPDATE / 2 }, (_, index) => `u${round}x${index}.site2.bench`);
    const lines = added.flatMap((name) => [`add ${name}.${ZONE} 60 CNAME .`, `delete ${present.next().value}.${ZONE}`]);
    writeFileSync(join(folder, 'update'), `server 127.0.0.1 ${port}\nzone ${ZONE}\n${lines.join('\n')}\nsend\n`);
    const name = added[added.length - 1];
    await checkAnswers(server, [name]);
    await sleep(PAUSE_MILLISECONDS);
    const update = (): Promise<unknown> =>
      Promise.all([run(['nsupdate', '-v', 'update'], { folder }), untilAnswer(server, name, isBlocked)]);
    times.push((await secondsTaken(update)) * 1000);
  }
  return times;
}

export function feeds(lab: Lab): Promise<Section> {
  const count = lab.options.quick ? MILLION / 10 : MILLION;
  return withServers([() => start(lab, cacheserveWith('cacheserve', POLICY))], async ([server]) => {
    const primary = await startPrimary(lab, count, server.port);
    try {
      const fields = [
        'name=vendor',
        'list=vendor',
        `zone=${ZONE}`,
        `primaries=(127.0.0.1#${primary.port})`,
        'tsig-key=bench',
      ];
      const cpuBefore = server.service.cpuSeconds();
      const axfrSeconds = await secondsTaken(async () => {
        await tool(server.launch, 'tell', 'cacheserve', 'feed.add', ...fields);
        await untilAnswer(server, BLOCKED_NAME, isBlocked);
      });
      const cpuLoaded = server.service.cpuSeconds();
      const times = await measureUpdates(server, primary, count);
      const ixfrCpu = (server.service.cpuSeconds() - cpuLoaded) / UPDATES;
      return {
        title: 'A policy zone by transfer',
        method: `BIND is the primary of a zone of ${count} rules, and transfers are signed. Each of ${UPDATES} updates deletes
          ${RULES_PER_UPDATE / 2} rules and adds as many. Its time runs from starting nsupdate, through BIND's NOTIFY and the IXFR,
          until the resolver blocks an added name. The CPU time is the resolver's, and includes answering those queries.`,
        table: {
          columns: ['transfer', 'median ms', 'slowest ms', 'CPU ms'],
          rows: [
            ['AXFR', axfrSeconds * 1000, axfrSeconds * 1000, (cpuLoaded - cpuBefore) * 1000],
            [`IXFR of ${RULES_PER_UPDATE} rules`, median(times), Math.max(...times), ixfrCpu * 1000],
          ],
        },
        charts: [],
        targets: [
          atMost(`ms until an IXFR of ${RULES_PER_UPDATE} rules is in force`, times, 200),
          atMost(`slowest ms until an IXFR of ${RULES_PER_UPDATE} rules is in force`, Math.max(...times), 200),
        ],
      };
    } finally {
      await primary.service.stop();
    }
  });
}
