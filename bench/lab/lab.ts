import { execFileSync } from 'node:child_process';
import { appendFileSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { MatrixParameters } from '../matrix/parameters.js';
import type { Cores } from './machine.js';
import { BLOCKED_NAME, hostNames, listNames } from './names.js';

export interface Options {
  readonly quick: boolean;
  readonly rounds: number;
  readonly matrix: MatrixParameters;
  /** Where the report goes. */
  readonly output: string;
  /** A query file or capture for the connection clients to replay. */
  readonly replay?: string;
  /** A built checkout of another version, which hits and misses are also compared with. */
  readonly baseline?: string;
  /** The resolvers to compare with; all of them unless given. */
  readonly peers?: readonly string[];
}

export interface Certificate {
  readonly chain: string;
  readonly key: string;
}

export const MILLION = 1_000_000;
const LINES_PER_WRITE = 100_000;

/** What the sections share: a scratch folder, ports, cores, and input files that are made once. */
export class Lab {
  /** The names that cache hits are measured with. */
  readonly hotNames = hostNames('www', 10_000);
  readonly rounds: number;
  /** The length of one run. */
  readonly seconds: number;
  private folders = 0;
  private port = 5300;

  constructor(
    readonly folder: string,
    readonly cores: Cores,
    readonly options: Options,
  ) {
    this.rounds = options.rounds;
    this.seconds = options.quick ? 0.5 : 2;
  }

  newFolder(): string {
    const path = join(this.folder, String(this.folders++));
    mkdirSync(path);
    return path;
  }

  /** The first of so many ports in a row. */
  newPort(count = 1): number {
    this.port += count;
    return this.port - count;
  }

  /** Writes the file unless it is there, and returns its path. */
  file(name: string, lines: () => Iterable<string>): string {
    const path = join(this.folder, name);
    if (existsSync(path)) return path;
    writeFileSync(path, '');
    let text = '';
    let count = 0;
    for (const line of lines()) {
      text += `${line}\n`;
      if (++count % LINES_PER_WRITE > 0) continue;
      appendFileSync(path, text);
      text = '';
    }
    appendFileSync(path, text);
    return path;
  }

  queryFile(name: string, names: () => readonly string[]): string {
    return this.file(`${name}.queries`, () => names().map((host) => `${host} A`));
  }

  hotQueries(): string {
    return this.queryFile('hot', () => this.hotNames);
  }

  /** A block list. In another `edition`, every `period`th name is a different one. */
  blockList(count = MILLION, edition = 1, period = 1): string {
    return this.file(`list-${count}-${edition}-${period}.txt`, function* () {
      const others = listNames(count, edition);
      let index = 0;
      for (const name of listNames(count - 1, 1))
        yield edition > 1 && index++ % period === 0 ? others.next().value : name;
      yield BLOCKED_NAME;
    });
  }

  certificate(): Certificate {
    const [chain, key] = [join(this.folder, 'chain.pem'), join(this.folder, 'key.pem')];
    const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=resolver.bench';
    if (!existsSync(chain)) {
      const names = ['-addext', 'subjectAltName=IP:127.0.0.1'];
      execFileSync('openssl', [...request.split(' '), ...names, '-keyout', key, '-out', chain], { stdio: 'ignore' });
    }
    return { chain, key };
  }
}
