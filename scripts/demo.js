// `npm start`: makes a demo database once, serves it on loopback, and says what to try.
import { spawn, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync } from 'node:fs';

const FOLDER = '.demo';
const DATABASE = `${FOLDER}/demo.vdb2`;

const SUGGESTIONS = `
Serving DNS on 127.0.0.1 port 5300 from ${DATABASE}. Ctrl-C stops it. In another terminal, try:

  dig @127.0.0.1 -p 5300 portal.example        # preloaded: 192.0.2.80
  dig @127.0.0.1 -p 5300 ads.example           # on the block list: NXDOMAIN
  echo '0.0.0.0 portal.example' | bin/run.js list-load --name blocked -
  dig @127.0.0.1 -p 5300 portal.example        # blocked from the very next query
  bin/run.js history                           # and undo with: bin/run.js rollback N
  bin/run.js editconf -t policy --name block   # edit in $EDITOR
  bin/run.js tell cacheserve                   # a prompt with completion

Other names are resolved from the root servers, with DNSSEC validation. Delete ${FOLDER}/ to start afresh.
`;

function prepare(...args) {
  if (spawnSync(process.execPath, ['bin/run.js', ...args, '-c', DATABASE], { stdio: 'inherit' }).status === 0) return;
  rmSync(FOLDER, { recursive: true, force: true });
  process.exit(1);
}

if (!existsSync(DATABASE)) {
  mkdirSync(FOLDER, { recursive: true });
  prepare('loadconf', '--all', 'examples/demo.conf');
  prepare('list-load', '--name', 'blocked', 'examples/blocklist.txt');
}

const server = spawn(process.execPath, ['bin/run.js', 'serve', '-f', '-c', DATABASE], {
  stdio: ['ignore', 'inherit', 'pipe'],
});
let startUpLog = '';
server.stderr.on('data', (chunk) => {
  process.stderr.write(chunk);
  if (startUpLog === undefined) return;
  startUpLog += chunk;
  if (!startUpLog.includes(': ready:')) return;
  // A daemon keeps running when its port is taken, so that it can be repaired live; a demo has no use for that.
  if (startUpLog.includes('cannot listen')) {
    process.exitCode = 1;
    server.kill();
  } else {
    console.log(SUGGESTIONS);
  }
  startUpLog = undefined;
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => server.kill());
server.on('close', (status) => {
  process.exitCode ||= status ?? 1;
});
