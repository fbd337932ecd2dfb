// Real NSD processes for a root, a top-level domain and its zones, signed with ldnsutils on request.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { eventually, freePort } from './daemon.js';
import { ask } from './dns.js';

const ADDRESSES = { root: '127.53.0.1', tld: '127.53.0.2', zones: '127.53.0.3' };

export class Hierarchy {
  folder = mkdtempSync(join(tmpdir(), 'cacheserve-nsd-'));
  processes = [];

  /**
   * Serves `.`, `test` and the given children of `test`, each level on its own loopback address and all on one port:
   * start the daemon with `daemonArguments` and `hints`. A zone is its text, with relative names, or `{ text, signing,
   * delegated, tamper }`. `signing` is `{ algorithm, options }` for ldns-keygen and ldns-signzone, `delegated(ds)`
   * changes the DS line that the parent has, `moreServers` is NS records and glue for both sides of the cut, and
   * `tamper(text)` the signed file. With `signed`, the root and `test`
   * are signed, and `rootDigest` is the data of the root's DS record.
   */
  static async start(zones, { signed = false, port } = {}) {
    const hierarchy = Object.assign(new Hierarchy(), { port: port ?? (await freePort()) });
    try {
      await hierarchy.serveAll(zones, signed ? { algorithm: 'ECDSAP256SHA256' } : undefined);
    } catch (error) {
      await hierarchy.stop();
      throw error;
    }
    return hierarchy;
  }

  get rootAddress() {
    return ADDRESSES.root;
  }

  get hints() {
    return `hints => ('.' ((ns.root (${ADDRESSES.root}))))`;
  }

  get daemonArguments() {
    return ['--dns-port', String(this.port)];
  }

  async stop() {
    const running = this.processes.filter((child) => child.exitCode === null && child.signalCode === null);
    await Promise.all(running.map((child) => child.kill() && once(child, 'exit')));
    rmSync(this.folder, { recursive: true, force: true });
  }

  async serveAll(zones, signing) {
    const children = Object.entries(zones).map(([name, zone]) =>
      this.writeZone(`${name}.`, ADDRESSES.zones, typeof zone === 'string' ? { text: zone } : zone),
    );
    const tld = this.writeZone('test.', ADDRESSES.tld, {
      text: children.map(({ delegation }) => delegation).join(''),
      signing,
    });
    const root = this.writeZone('.', ADDRESSES.root, { text: tld.delegation, signing });
    this.rootDigest = root.digest?.trim().split(/\s+/).slice(-4).join(' ');
    await Promise.all([
      this.serve(ADDRESSES.root, [root]),
      this.serve(ADDRESSES.tld, [tld]),
      this.serve(ADDRESSES.zones, children),
    ]);
  }

  writeZone(
    origin,
    address,
    { text, moreServers = '', signing, delegated = (line) => line, tamper = (signed) => signed },
  ) {
    const server = origin === '.' ? 'ns.root.' : `ns.${origin}`;
    const servers = `${origin} 3600 NS ${server}\n${server} 3600 A ${address}\n${moreServers}`;
    const file = join(this.folder, `${origin}zone`);
    writeFileSync(
      file,
      `$ORIGIN ${origin}\n$TTL 300\n@ SOA ${server} admin.test. 1 3600 600 86400 60\n${servers}${text}\n`,
    );
    if (signing === undefined) return { origin, file, delegation: servers };
    const run = (tool, ...args) => execFileSync(tool, args, { cwd: this.folder, encoding: 'utf8' });
    const size = signing.algorithm.startsWith('RSA') ? ['-b', '1024'] : [];
    const keys = [['-k'], []].map((role) =>
      run('ldns-keygen', '-a', signing.algorithm, ...size, ...role, origin).trim(),
    );
    run('ldns-signzone', '-o', origin, '-f', `${file}.signed`, ...(signing.options ?? []), file, ...keys);
    writeFileSync(file, tamper(readFileSync(`${file}.signed`, 'utf8')));
    const digest = run('ldns-key2ds', '-n', '-2', `${keys[0]}.key`);
    return { origin, file, digest, delegation: servers + delegated(digest) };
  }

  async serve(address, zones) {
    const base = join(this.folder, address);
    const settings = `server:
      ip-address: ${address}@${this.port}
      username: ""
      chroot: ""
      database: ""
      pidfile: ""
      zonelistfile: "${base}.list"
      xfrdfile: ""
      xfrdir: "${this.folder}"
      rrl-ratelimit: 0
    remote-control:
      control-enable: no
    ${zones.map(({ origin, file }) => `zone:\n name: "${origin}"\n zonefile: "${file}"\n`).join('')}`;
    writeFileSync(`${base}.conf`, settings);
    const child = spawn('nsd', ['-d', '-c', `${base}.conf`], { stdio: 'ignore' });
    this.processes.push(child);
    await once(child, 'spawn');
    await eventually(() => ask(this.port, zones[0]?.origin ?? '.', 'SOA', { server: address, wait: 200 }));
  }
}
