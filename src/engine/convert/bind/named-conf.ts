// The whole of named.conf with its includes, what it defines by name, and the verdicts on its statements.
import type { ConversionContext } from '../context.js';
import type { ConfigurationFile, FileMention } from '../source-files.js';
import { VerdictBook } from '../verdicts.js';
import { BindClause, blockOf, keywordOf, labelOf, numberOf, settingOf } from './clause.js';
import { type BindBlock, type BindStatement, bindMistake, parseNamedConf } from './syntax.js';
import { BIND_GRAMMAR, BIND_VERDICTS } from './verdicts.js';

/** The blocks whose statements get rows of their own. */
const REPORTED_BLOCKS = new Set([
  ...Object.keys(BIND_GRAMMAR),
  'logging',
  'channel',
  'controls',
  'statistics-channels',
]);

/** Key files are secret, so a copy of a server often lacks them. They hold no access rules. */
const KEY_FILE = /^[^*?[]*\.keys?$/;

/** Puts the statements of each included file in the place of its `include`. */
async function readWithIncludes({ files, report }: ConversionContext, missingKeys: string[]): Promise<BindBlock> {
  let directory: string | undefined;
  const expand = async (block: BindBlock, object: string): Promise<BindBlock> => {
    const expanded: BindBlock = [];
    for (const statement of block) {
      const keyword = keywordOf(statement);
      if (
        keyword === 'include' &&
        KEY_FILE.test(settingOf(statement)) &&
        !files.findFile(settingOf(statement), directory)
      ) {
        missingKeys.push(settingOf(statement));
        const isNeedless = /(?:rndc|root|bind|dlv)\.keys?$/.test(settingOf(statement));
        const advice = isNeedless ? 'the keys of rndc and of the public root are not needed' : 'add its keys by hand';
        report.addAt(
          statement,
          object,
          'include',
          isNeedless ? 'obsolete' : 'not-converted',
          `${settingOf(statement)} is missing; ${advice}`,
        );
        continue;
      }
      if (keyword === 'include') {
        await files.include(
          settingOf(statement),
          { place: statement, object, field: 'include', directory },
          async (file) => {
            for (const included of await read(file, object)) expanded.push(included);
          },
        );
        continue;
      }
      if (keyword === 'directory' && object === 'options') directory = settingOf(statement);
      expanded.push(statement);
      for (const inner of statement.items) {
        if (
          typeof inner === 'string' ||
          !inner.some((child) => keywordOf(child) === 'include' || child.items.length > 1)
        )
          continue;
        const statements = await expand(inner, keyword);
        inner.length = 0;
        for (const child of statements) inner.push(child);
      }
    }
    return expanded;
  };
  const read = async (file: ConfigurationFile, object: string): Promise<BindBlock> =>
    expand(parseNamedConf(await file.text(), file.path), object);
  return read(files.main, 'named.conf');
}

export class NamedConf {
  readonly verdicts = new VerdictBook<BindStatement>();
  /** Zones that became the entries of a list. They share one row, with this note. */
  readonly listed = new Map<BindStatement, string>();
  readonly top: BindClause;
  readonly options: BindClause;
  readonly directory?: string;
  /** BIND listens on this port, and also sends to it. */
  readonly port: number;
  private readonly definitions = new Map<string, BindStatement>();

  private constructor(
    readonly context: ConversionContext,
    statements: BindBlock,
    private readonly lacksKeys: boolean,
  ) {
    this.top = new BindClause(statements, 'top');
    const options = this.top.get('options');
    this.options = new BindClause(options === undefined ? [] : blockOf(options), 'options');
    this.verdicts.set(options, 'carried', 'the server and its resolvers');
    const [directory, port] = [this.options.get('directory'), this.options.get('port')];
    this.directory = directory && settingOf(directory);
    this.verdicts.set(
      directory,
      'obsolete',
      'it was used to find the files; the daemon keeps their contents in its database',
    );
    this.port = port === undefined ? 53 : numberOf(port, settingOf(port), 65535);
    this.verdicts.set(port, 'rewritten', 'the port of the listeners, and of the servers that are named here');
    for (const keyword of ['acl', 'view', 'key', 'tls', 'http', 'primaries', 'masters', 'remote-servers']) {
      for (const statement of this.top.own(keyword))
        this.define(/^(?:masters|remote)/.test(keyword) ? 'primaries' : keyword, statement);
    }
  }

  static async read(context: ConversionContext): Promise<NamedConf> {
    const missingKeys: string[] = [];
    const statements = await readWithIncludes(context, missingKeys);
    return new NamedConf(context, statements, missingKeys.length > 0);
  }

  /** Undefined only if the definition may be in an include that is missing. */
  definition(kind: string, name: string, user: BindStatement): BindStatement | undefined {
    const found = this.definitions.get(`${kind} ${name.toLowerCase().replace(/\.$/, '')}`);
    if (found === undefined && !this.context.files.isIncomplete && !(kind === 'key' && this.lacksKeys))
      throw bindMistake(user, `there is no ${kind} named '${name}'`);
    return found;
  }

  mention(statement: BindStatement, object: string): FileMention {
    return { place: statement, object, field: keywordOf(statement), directory: this.directory };
  }

  /** The path in a statement such as `ca-file`, for the daemon to read. */
  serverPath(statement: BindStatement): string {
    this.verdicts.set(statement, 'carried', 'the daemon reads this file');
    return this.context.files.serverPath(settingOf(statement), this.directory);
  }

  /** Gives every statement its row. */
  report(block = this.top.statements, object = 'named.conf', inherited?: string): void {
    const { report } = this.context;
    for (const statement of block) {
      const { file, line, items } = statement;
      const field = keywordOf(statement);
      const listed = this.listed.get(statement);
      if (listed !== undefined) {
        report.tally({ file, line, object, field, outcome: 'rewritten', note: listed });
        continue;
      }
      const fixed = inherited === undefined ? BIND_VERDICTS.get(field) : undefined;
      const unused = {
        outcome: 'obsolete',
        note: inherited ?? 'it has no effect on queries in this configuration',
      } as const;
      const { outcome, note } = this.verdicts.get(statement) ?? fixed ?? unused;
      const isNamed =
        typeof items[1] === 'string' &&
        typeof items.at(-1) !== 'string' &&
        (REPORTED_BLOCKS.has(field) || field === 'acl');
      const title = isNamed ? `${field} ${items[1]}` : field;
      report.addAt(statement, isNamed ? title : object, field, outcome, note);
      const inner = items.at(-1);
      if (!REPORTED_BLOCKS.has(field) || typeof inner !== 'object') continue;
      const isSkipped = outcome === 'obsolete' || (outcome === 'not-converted' && field === 'view');
      this.report(inner, title, isSkipped ? note : undefined);
    }
  }

  private define(kind: string, statement: BindStatement): void {
    const label = labelOf(statement);
    const viewClass =
      kind === 'view' && /^(?:ch|chaos|hs|hesiod)$/i.test(String(statement.items[2])) ? statement.items[2] : '';
    const id = `${kind}${viewClass} ${label.toLowerCase().replace(/\.$/, '')}`;
    const first = this.definitions.get(id);
    if (first !== undefined)
      throw bindMistake(statement, `${kind} '${label}' is defined twice; the first is at ${first.file}:${first.line}`);
    const block = blockOf(statement, kind === 'primaries' ? 9 : kind === 'view' ? 2 : 1);
    if (kind === 'key' || kind === 'tls') new BindClause(block, kind);
    this.definitions.set(id, statement);
  }
}
