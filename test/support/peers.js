// Unbound and BIND for tests that run in a network namespace of their own. Their hints lead to loopback.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { eventually } from './daemon.js';
import { ask } from './dns.js';

async function run(command, args, address) {
  assert.ok(process.env.TEST_IN_NAMESPACE);
  const child = spawn(command, args);
  const peer = { log: '', stop: async () => child.exitCode === null && child.kill('SIGKILL') && once(child, 'exit') };
  child.stderr.on('data', (text) => (peer.log += text));
  await eventually(
    async () => (await ask(53, '.', 'SOA', { server: address, wait: 300, flags: 0 })) ?? assert.fail(peer.log),
  );
  return peer;
}

function writeHints(box, root) {
  return box.write('root.hints', `. 3600 IN NS ns.root.\nns.root. 3600 IN A ${root}\n`);
}

/** It listens on port 53 of `address`. `settings` continues the `server:` clause. */
export function startUnbound(box, { address, root, settings = '' }) {
  const file = box.write(
    `unbound-${address}.conf`,
    `server:
      interface: ${address}
      directory: "${box.folder}"
      chroot: ""
      username: ""
      pidfile: ""
      use-syslog: no
      do-ip6: no
      root-hints: "${writeHints(box, root)}"
      do-not-query-localhost: no
      local-zone: "test." nodefault
      ${settings}\n`,
  );
  return run('unbound', ['-d', '-c', file], address);
}

/** It listens on port 53 of `address`, which must be on an interface. Without `root`, `statements` must give it the root zone. */
export function startBind(box, { address, root, options = '', statements = '' }) {
  const file = box.write(
    `named-${address}.conf`,
    `${statements}
    options {
      directory "${box.folder}"; pid-file none; session-keyfile none; dnssec-validation no; querylog yes;
      listen-on { ${address}; }; listen-on-v6 { none; }; allow-recursion { any; }; ${options}
    };
    controls { };
    ${root === undefined ? '' : `zone "." { type hint; file "${writeHints(box, root)}"; };`}\n`,
  );
  return run('named', ['-g', '-4', '-n', '1', '-c', file], address);
}

/** Starts BIND on a whole configuration, whose hints must lead to loopback. It must answer at `address`. */
export function startBindOn(file, address) {
  return run('named', ['-g', '-4', '-n', '1', '-c', file], address);
}

/** The same for PowerDNS Recursor, on the recursor.conf of a folder. */
export function startRecursorOn(folder, address) {
  return run('pdns_recursor', [`--config-dir=${folder}`], address);
}
