// Debian's BIND as a resolver with response policy zones, below the root of a test hierarchy.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { eventually, freePort } from './daemon.js';

/** The text of a policy zone that has these lines. */
export function policyZone(lines) {
  return `$TTL 60\n@ SOA localhost. root.localhost. 1 60 60 60 60\n@ NS localhost.\n${lines.join('\n')}\n`;
}

const OPTIONS = 'qname-wait-recurse no break-dnssec yes add-soa no max-policy-ttl 3600';

export class PolicyBind {
  folder = mkdtempSync(join(tmpdir(), 'cacheserve-named-'));
  log = '';

  /** Each view is `{ clients, zones }`: the network of its clients, and its policy zones' lines, in order. */
  static async start(hierarchy, views) {
    const bind = Object.assign(new PolicyBind(), { port: await freePort() });
    const write = (name, text) => {
      writeFileSync(join(bind.folder, name), text);
      return name;
    };
    write('hints', `. 3600 NS ns.root.\nns.root. 3600 A ${hierarchy.rootAddress}\n`);
    const describeView = ({ clients, zones }, view) => `view v${view} {
      match-clients { ${clients}; };
      response-policy { ${zones.map((_, index) => `zone z${index};`).join(' ')} } ${OPTIONS};
      zone . { type hint; file "hints"; };
      ${zones.map((lines, index) => `zone z${index} { type primary; notify no; file "${write(`v${view}z${index}`, policyZone(lines))}"; };`).join('\n')}
    };`;
    write(
      'named.conf',
      `options {
        directory "${bind.folder}"; pid-file none; session-keyfile none; port ${hierarchy.port};
        listen-on port ${bind.port} { 127.0.0.1; }; listen-on-v6 { none; };
        allow-query { any; }; allow-recursion { any; }; dnssec-validation no; empty-zones-enable no;
        minimal-responses yes; max-cache-size 4M; check-names primary ignore; servfail-ttl 0;
      };
      controls { };
      ${views.map(describeView).join('\n')}`,
    );
    bind.process = spawn('named', ['-g', '-4', '-n', '1', '-c', join(bind.folder, 'named.conf')]);
    bind.process.stderr.on('data', (text) => {
      bind.log += text;
    });
    const zoneCount = views.flatMap(({ zones }) => zones).length;
    try {
      await eventually(
        () => bind.log.match(/rpz: \S+ reload done/g)?.length >= zoneCount && /running$/m.test(bind.log),
        60,
      );
    } catch {
      await bind.stop();
      throw new Error(`named did not start:\n${bind.log}`);
    }
    return bind;
  }

  async stop() {
    if (this.process.exitCode === null && this.process.kill('SIGKILL')) await once(this.process, 'exit');
    rmSync(this.folder, { recursive: true, force: true });
  }
}
