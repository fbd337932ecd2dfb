import { readdirSync, readlinkSync, realpathSync, statSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { InvalidInput, type Place, Refusal } from '../base/errors.js';
import { readTextChunks } from '../text/file.js';
import { globMatcher, isGlob } from './glob.js';
import type { ConversionLog } from './report.js';

const MAX_INCLUDE_DEPTH = 32;
/** Files that each include the next one twice would otherwise take for ever. */
const MAX_INCLUDED_FILES = 10_000;
const MAX_LINKS = 40;
const MAX_WHOLE_TEXT = 256 * 1024 * 1024;
const MAX_PIECE = 4 * 1024 * 1024;

export interface SourceOptions {
  /** Where absolute paths are looked up. */
  readonly sysroot?: string;
  readonly ignoreMissing?: boolean;
  /** The addresses of the old server, each as ADDRESS/LENGTH. */
  readonly localNetworks?: readonly string[];
}

/** The directive that names a file. */
export interface FileMention {
  readonly place: Place;
  /** For the report: the clause or statement, and the directive. */
  readonly object: string;
  readonly field: string;
  /** The old server's working directory. A relative path is tried there, and then beside the main file. */
  readonly directory?: string;
}

/** A text file, with LF line ends whatever it was saved with. */
export class ConfigurationFile {
  constructor(
    /** Where it is on this machine. */
    readonly path: string,
    private readonly source: AsyncIterable<Buffer> | Iterable<Buffer> = readTextChunks(path),
  ) {}

  /** Each piece ends with a whole line. A file can be read once, by this method or by `text`. */
  async *pieces(): AsyncGenerator<string> {
    let rest: Buffer = Buffer.alloc(0);
    for await (const piece of this.source) {
      const bytes = rest.length === 0 ? piece : Buffer.concat([rest, piece]);
      const end = bytes.lastIndexOf(0x0a) + 1;
      rest = bytes.subarray(end);
      if (rest.length > MAX_PIECE) throw new Refusal('cannot read file', `${this.path}: a line is longer than 4 MiB`);
      if (end > 0) yield bytes.toString('utf8', 0, end);
    }
    if (rest.length > 0) yield `${rest}\n`;
  }

  async text(): Promise<string> {
    let text = '';
    for await (const piece of this.pieces()) {
      text += piece;
      if (text.length > MAX_WHOLE_TEXT)
        throw new Refusal('cannot read file', `${this.path}: it is larger than 256 MiB`);
    }
    return text;
  }
}

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

function isFolder(path: string): boolean {
  return attempt(() => statSync(path).isDirectory()) ?? false;
}

/** A pipe or a device could be read without end. */
function isPlainFile(path: string): boolean {
  return path === '/dev/null' || (attempt(() => statSync(path).isFile()) ?? false);
}

/** Finds and opens the files that a configuration names. */
export class SourceFiles {
  /** An include was missing. The reader must then let in only loopback and the clients that the files name. */
  isIncomplete = false;
  private readonly open: string[];
  private readonly root?: string;
  private included = 0;

  constructor(
    readonly main: ConfigurationFile,
    private readonly report: ConversionLog,
    private readonly options: SourceOptions = {},
  ) {
    if (options.sysroot !== undefined && !isFolder(options.sysroot)) {
      throw new Refusal('cannot read file', `${options.sysroot}: --sysroot must be a folder`);
    }
    this.root = options.sysroot && resolve(options.sysroot);
    this.open = [attempt(() => realpathSync(main.path)) ?? main.path];
    report.noteFile(main.path);
  }

  /** The files come from another machine, so this one's addresses and interfaces say nothing about them. */
  get isCopy(): boolean {
    return this.root !== undefined;
  }

  /** What the operator gave with `--local-networks`. */
  get givenNetworks(): readonly string[] | undefined {
    return this.options.localNetworks;
  }

  /** The addresses of the old server as ADDRESS/LENGTH, with loopback. Undefined if they cannot be known. */
  get interfaces(): string[] | undefined {
    const given = this.options.localNetworks;
    if (given === undefined && (this.isCopy || this.isIncomplete)) return undefined;
    const own =
      given ?? Object.values(networkInterfaces()).flatMap((all) => all?.flatMap(({ cidr }) => cidr ?? []) ?? []);
    return [...new Set(['127.0.0.1/8', '::1/128', ...own])];
  }

  /** Where a file or folder of the old server is on this machine, if it exists. */
  find(path: string, directory?: string): string | undefined {
    const exists = (local: string): boolean => attempt(() => statSync(local)) !== undefined;
    return this.candidates(path, directory).find(exists);
  }

  /** The path that the new server should use for a file that it reads itself, such as a certificate. */
  serverPath(path: string, directory?: string): string {
    if (isAbsolute(path)) return path;
    if (directory !== undefined && isAbsolute(directory)) return join(directory, path);
    const local = resolve(dirname(this.main.path), directory ?? '', path);
    return this.root !== undefined && local.startsWith(`${this.root}/`) ? local.slice(this.root.length) : local;
  }

  /** Reads a file, or the files that match a pattern in order of name. A pattern may match none in a folder that exists. */
  async include(pattern: string, by: FileMention, read: (file: ConfigurationFile) => Promise<void>): Promise<number> {
    const paths = isGlob(pattern) ? this.matches(pattern, by.directory) : this.findFile(pattern, by.directory);
    return this.readAll(typeof paths === 'string' ? [paths] : paths, pattern, by, read);
  }

  /** Reads the files of a folder whose names pass the test, in order of name. */
  async includeFolder(
    folder: string,
    by: FileMention,
    accepts: (name: string) => boolean,
    read: (file: ConfigurationFile) => Promise<void>,
  ): Promise<number> {
    const found = this.find(folder, by.directory);
    const paths = found === undefined ? undefined : this.children(found, accepts)?.filter(isPlainFile);
    return this.readAll(paths, folder, by, read);
  }

  /** A key, zone or hosts file. If it is missing, the report gets a row that ends with `advice`. */
  dataFile(path: string, by: FileMention, advice: string): ConfigurationFile | undefined {
    const found = this.findFile(path, by.directory);
    if (found !== undefined) {
      this.report.noteFile(found);
      return new ConfigurationFile(found);
    }
    this.report.addAt(by.place, by.object, by.field, 'not-converted', `${path} is missing; ${advice}`);
    return undefined;
  }

  /** The data files that a path or a pattern names. The caller reports it if there are none. */
  dataFiles(pattern: string, directory?: string): ConfigurationFile[] {
    const paths = isGlob(pattern) ? this.matches(pattern, directory) : this.findFile(pattern, directory);
    return [paths ?? []].flat().map((path) => new ConfigurationFile(path));
  }

  /** Counts as a missing include. */
  async cannotInclude(what: string, by: FileMention): Promise<void> {
    await this.readAll(undefined, what, by, async () => undefined);
  }

  /** As `find`, for a regular file only. */
  findFile(path: string, directory?: string): string | undefined {
    return this.candidates(path, directory).find(isPlainFile);
  }

  private async readAll(
    paths: readonly string[] | undefined,
    written: string,
    { place, object, field }: FileMention,
    read: (file: ConfigurationFile) => Promise<void>,
  ): Promise<number> {
    const refuse = (message: string): never => {
      throw new InvalidInput('cannot read the configuration', [{ place, message }]);
    };
    if (paths === undefined) {
      if (!this.options.ignoreMissing) {
        refuse(`${written} is missing; give --sysroot for a copy of the old server's files, or --ignore-missing`);
      }
      this.isIncomplete = true;
      const note = `${written} is missing, so only loopback and the clients that the other files name are let in`;
      this.report.addAt(place, object, field, 'not-converted', note);
      return 0;
    }
    for (const path of paths) {
      const real = attempt(() => realpathSync(path)) ?? path;
      if (this.open.includes(real)) refuse(`the includes form a loop: ${path} is already being read`);
      if (this.open.length > MAX_INCLUDE_DEPTH) refuse(`includes are nested more than ${MAX_INCLUDE_DEPTH} deep`);
      if (++this.included > MAX_INCLUDED_FILES) refuse(`more than ${MAX_INCLUDED_FILES} files are included`);
      this.open.push(real);
      this.report.noteFile(path);
      await read(new ConfigurationFile(path));
      this.open.pop();
    }
    const note = paths.length === 1 ? `read ${paths[0]}` : `read ${paths.length} files of ${written}`;
    this.report.addAt(place, object, field, 'carried', note);
    return paths.length;
  }

  private candidates(path: string, directory?: string): string[] {
    if (path === '/dev/null') return [path];
    if (isAbsolute(path)) return [this.underRoot(path)];
    const beside = join(dirname(this.main.path), path);
    return directory === undefined ? [beside] : [...this.candidates(join(directory, path)), beside];
  }

  /** Follows links as the old server did: an absolute one starts at the sysroot, and `..` ends there. */
  private underRoot(path: string): string {
    if (this.root === undefined) return path;
    const parts = path.split('/').reverse();
    let inside = '/';
    for (let links = 0, part = parts.pop(); part !== undefined; part = parts.pop()) {
      const next = join(inside, part);
      const target = next === '/' ? undefined : attempt(() => readlinkSync(`${this.root}${next}`));
      if (target === undefined || ++links > MAX_LINKS) inside = next;
      else {
        parts.push(...target.split('/').reverse());
        if (isAbsolute(target)) inside = '/';
      }
    }
    return join(this.root, inside);
  }

  private children(folder: string, accepts: (name: string) => boolean): string[] | undefined {
    const { root } = this;
    const isInside = root !== undefined && `${resolve(folder)}/`.startsWith(`${root}/`);
    const pathOf = (name: string): string =>
      isInside ? this.underRoot(join(resolve(folder).slice(root.length), name)) : join(folder, name);
    return attempt(() => readdirSync(folder))
      ?.filter(accepts)
      .sort()
      .map(pathOf);
  }

  /** Undefined if the folder before the first wildcard is missing or cannot be read. */
  private matches(pattern: string, directory?: string): string[] | undefined {
    const names: string[] = [];
    let fixed = pattern;
    for (; isGlob(fixed); fixed = dirname(fixed)) names.unshift(basename(fixed));
    const start = this.candidates(fixed, directory).find(isFolder);
    if (start === undefined || this.children(start, () => false) === undefined) return undefined;
    let paths = [start];
    for (const name of names) paths = paths.flatMap((folder) => this.children(folder, globMatcher(name)) ?? []);
    return paths.filter(isPlainFile);
  }
}
