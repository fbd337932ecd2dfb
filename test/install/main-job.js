import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { basicConfiguration, Daemon, eventually, freePort } from '#test/daemon.js';
import { answersOf, ask, askOverTcp } from '#test/dns.js';

const POLICY = `
  { object => name-list name => blocked }
  { object => policy name => block selector => (qname (blocked subdomain)) action => refuse }
  { object => binding policy => block view => world priority => 10 }
  { object => monitoring querystore => {} }
  { object => view name => spare resolver => world }
`;

function usesCFile(pid) {
  return readFileSync(`/proc/${pid}/maps`, 'utf8').includes('native/build/system.node');
}

/** Edits offline, serves in the background, resolves and blocks, through every executable that was installed. */
export async function doMainJob(context, installation, { withCFile }) {
  const upstream = await Daemon.start((port) =>
    basicConfiguration(port, { resolver: 'preload => ((www.test A 192.0.2.1) (ads.test A 192.0.2.2))' }),
  );
  context.after(() => upstream.stop());
  const port = await freePort();
  const database = `${port}.vdb2`;
  const resolver = `forward => (('.' only (127.0.0.1#${upstream.port})))`;
  installation.write('channel.conf', `cacheserve ${await freePort()} test-secret\n`);
  installation.write('site.conf', basicConfiguration(port, { resolver }) + POLICY);
  installation.write('hosts', '0.0.0.0 ads.test\n');
  installation.write('vantio.dump', '{ object => server max-tcp-clients => 7 }\n');

  const unused = new Set(Object.keys(JSON.parse(readFileSync('package.json', 'utf8')).bin));
  const run = (line, env) => {
    const [name, ...args] = line.split(' ');
    unused.delete(name);
    return installation.run(`${installation.bin}/${name}`, args, { env });
  };

  assert.match(run('cacheserve-convertconf -o - vantio.dump'), /max-tcp-clients => "7"/);
  run(`cacheserve-loadconf -c ${database} --all site.conf`);
  run(`cacheserve-editconf -c ${database} -t policy --name block`, { EDITOR: 'sed -i s/refuse/answer-nxdomain/' });
  const { pid } = JSON.parse(run(`cacheserve -c ${database} --json`));
  context.after(() => spawnSync(`${installation.bin}/nom-tell`, ['cacheserve', 'stop'], { env: installation.box.env }));
  assert.doesNotMatch(readFileSync(`/proc/${pid}/status`, 'utf8'), /^Uid:\s+0\s/m);
  assert.equal(usesCFile(pid), withCFile);

  assert.deepEqual(answersOf(await ask(port, 'ads.test')), ['192.0.2.2']);
  run('cacheserve-list-load --name blocked hosts');
  assert.equal((await ask(port, 'ads.test')).rcode, 'NXDOMAIN');
  assert.deepEqual(answersOf(await askOverTcp(port, 'www.test')), ['192.0.2.1']);
  run('cacheserve-deleteconf -t view --name spare');
  assert.equal(run('cacheserve-dumpconf -t view --list-all'), 'world\n');
  assert.match(run('nom_tell cacheserve server.statistics'), /requests-received => '3'/);
  assert.match(run('cacheserve-stats --csv -c 1 -w 0.1 -o uptime'), /^uptime\n\d+\n$/);
  await eventually(() => /ads\.test/.test(run('statmon_export')));
  assert.match(run('snmpagent --help'), /--masteragent/);

  process.kill(pid, 'SIGKILL');
  await eventually(() => !run('nom-tell cacheserve process-information').includes(`'${pid}'`));
  assert.equal((await eventually(() => ask(port, 'ads.test', 'A', { wait: 1000 }))).rcode, 'NXDOMAIN');
  assert.deepEqual([...unused], []);
}
