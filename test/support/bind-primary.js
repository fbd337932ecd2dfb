// Debian's BIND as the primary of one policy zone. It does not recurse, and talks only to loopback.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, freePort } from './daemon.js';
import { ask } from './dns.js';
import { SECRET, ZONE } from './primary.js';

export const ALGORITHMS = ['md5', 'sha1', 'sha224', 'sha256', 'sha384', 'sha512'].map((name) => `hmac-${name}`);

export class BindPrimary {
  log = '';

  /** It has a key named after each algorithm, and sends NOTIFY signed with `hmac-sha256` to `notifyPort`. */
  static async prepare(folder, { notifyPort, certificate }) {
    const bind = Object.assign(new BindPrimary(), { folder, port: await freePort(), tlsPort: await freePort() });
    mkdirSync(folder);
    const keys = ALGORITHMS.map((name) => `key "${name}" { algorithm ${name}; secret "${SECRET}"; };\n`).join('');
    writeFileSync(join(folder, 'keys.conf'), keys);
    writeFileSync(join(folder, 'root.hints'), '. 3600 NS root.test.\nroot.test. 3600 A 127.255.255.254\n');
    const settings = `include "${folder}/keys.conf";
      tls own { cert-file "${certificate.certFile}"; key-file "${certificate.keyFile}"; };
      options {
        directory "${folder}"; pid-file none; session-keyfile none; recursion no; dnssec-validation no;
        listen-on port ${bind.port} { 127.0.0.1; }; listen-on port ${bind.tlsPort} tls own { 127.0.0.1; };
        listen-on-v6 { none; }; notify-source 127.0.0.1;
      };
      controls { };
      zone "." { type hint; file "root.hints"; };
      zone "${ZONE}" {
        type primary; file "zone"; ixfr-from-differences yes; max-ixfr-ratio unlimited;
        allow-transfer { ${ALGORITHMS.map((name) => `key "${name}";`).join(' ')} };
        notify explicit; notify-delay 0; also-notify { 127.0.0.1 port ${notifyPort} key "hmac-sha256"; };
      };\n`;
    writeFileSync(join(folder, 'named.conf'), settings);
    return bind;
  }

  /** Writes the zone, and has a running server load it. BIND works out the IXFR from the difference. */
  async publish(serial, lines) {
    this.serial = serial;
    const apex = `$TTL 60\n@ SOA localhost. admin.test. ${serial} 3600 600 86400 60\n@ NS localhost.\n`;
    writeFileSync(join(this.folder, 'zone'), `${apex}${lines.join('\n')}\n`);
    if (this.process === undefined) return;
    this.process.kill('SIGHUP');
    await this.#serving();
  }

  async start() {
    this.process = spawn('named', ['-g', '-4', '-n', '1', '-c', join(this.folder, 'named.conf')]);
    this.process.stderr.on('data', (text) => (this.log += text));
    await once(this.process, 'spawn');
    await this.#serving();
  }

  async stop() {
    const child = this.process;
    this.process = undefined;
    if (child?.exitCode === null && child.kill('SIGKILL')) await once(child, 'exit');
  }

  #serving() {
    return eventually(async () => {
      const response = await ask(this.port, ZONE, 'SOA', { wait: 200 });
      if (response?.answers[0]?.data.serial !== this.serial) throw new Error(`no serial ${this.serial}:\n${this.log}`);
      return true;
    });
  }
}
