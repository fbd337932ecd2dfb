import { isAbsolute, join } from 'node:path';
import type { Place } from '../../base/errors.js';
import { didYouMean, excerpt } from '../../text/suggest.js';
import type { ConversionContext } from '../context.js';
import { atDirective, type Directive, refuseAt, refuseWord } from '../directives.js';
import { LocalNames } from '../local-names.js';
import type { ConfigurationFile, FileMention } from '../source-files.js';
import { VerdictBook } from '../verdicts.js';
import { addLocalDirective } from './local-data.js';
import { currentName, UNBOUND_TERMS, type UnboundTerm } from './vocabulary.js';

const KEYWORD = /([a-z][a-z0-9-]*):/y;
const WORD = /"((?:\\.|[^"\\\n])*)"|'((?:\\.|[^'\\\n])*)'|((?:\\.|[^\s"'\\])+)/y;
const BLANKS = /(?:[^\S\n]+|#[^\n]*)*/y;
const FORMS: Readonly<Record<string, readonly [RegExp, string]>> = {
  '?': [/^(?:yes|no)$/, 'yes or no'],
  '#': [/^-?\d+/, 'a number'],
  '%': [/^\d+\s*(?:[kmg]b?|b)?$/i, 'a size such as 4m'],
};
const INCLUDE: UnboundTerm = { form: '' };
const LOCAL_DIRECTIVES = new Set(['local-zone', 'local-data', 'local-data-ptr']);

/** One clause. All `server:` clauses count as one. */
export class UnboundClause {
  readonly local = new LocalNames();
  /** The default zones that `nodefault` turns off. */
  readonly withoutDefault = new Set<string>();
  private readonly byName = new Map<string, Directive[]>();

  constructor(readonly head: Directive) {}

  add(name: string, directive: Directive): void {
    if (this.byName.get(name)?.push(directive) === undefined) this.byName.set(name, [directive]);
  }

  all(name: string): readonly Directive[] {
    return this.byName.get(name) ?? [];
  }

  /** The one that is in force. */
  last(name: string): Directive | undefined {
    return this.all(name).at(-1);
  }

  word(name: string): string | undefined {
    return this.last(name)?.words[0];
  }

  isOn(name: string, byDefault = false): boolean {
    return (this.word(name) ?? (byDefault ? 'yes' : 'no')) === 'yes';
  }

  directives(): Directive[] {
    return [...this.byName.values()].flat();
  }
}

/** The clauses of a configuration. Its local data is sorted in as it is read, since there may be millions of lines. */
export class UnboundConfiguration {
  readonly verdicts: VerdictBook<Directive>;
  readonly server: UnboundClause;
  readonly clauses: UnboundClause[];
  private current?: UnboundClause;
  private directory?: string;

  constructor(readonly context: ConversionContext) {
    this.verdicts = new VerdictBook();
    const place = { file: context.files.main.path, line: 1 };
    this.server = new UnboundClause({ place, object: 'server', field: 'server', words: [] });
    this.clauses = [this.server];
    // A block list that is meant to be included has no clause of its own.
    this.current = this.server;
  }

  ofKind(kind: string): UnboundClause[] {
    return this.clauses.filter(({ head }) => head.field === kind);
  }

  mention(directive: Directive): FileMention {
    return { ...directive, directory: this.directory };
  }

  /** The path of a directive. One that is missing may be meant inside the chroot. */
  pathOf({ words: [path] }: Directive): string {
    const inside = join(this.server.word('chroot') || '/', path);
    const { files } = this.context;
    return isAbsolute(path) && !files.findFile(path) && files.findFile(inside) ? inside : path;
  }

  async read(file: ConfigurationFile): Promise<void> {
    let line = 1;
    let open: { name: string; term: UnboundTerm; directive: Directive; words: string[] } | undefined;
    for await (const text of file.pieces()) {
      for (let at = 0; at < text.length; ) {
        BLANKS.lastIndex = at;
        BLANKS.test(text);
        at = BLANKS.lastIndex;
        if (text[at] === '\n') {
          at++;
          line++;
          continue;
        }
        const pattern = open === undefined ? KEYWORD : WORD;
        pattern.lastIndex = at;
        const found = pattern.exec(text);
        if (found === null)
          this.refuseText(text.slice(at, text.indexOf('\n', at)), { file: file.path, line }, open?.directive);
        at = pattern.lastIndex;
        if (open === undefined) {
          const words: string[] = [];
          const directive = {
            place: { file: file.path, line },
            object: this.current?.head.field ?? '',
            field: found[1],
            words,
          };
          const name = currentName(found[1]);
          if (UNBOUND_TERMS.has(name)) this.startClause(directive);
          else open = { name, term: this.termOf(name, directive), directive, words };
          continue;
        }
        const { name, term, directive, words } = open;
        if (line > directive.place.line && /^[a-z-]+:$/.test(found[0])) this.refuseUnfinished(directive);
        if (words.push(found[1] ?? found[2] ?? found[3]) < (term.form[0] === '/' ? Number(term.form[1]) : 1)) continue;
        open = undefined;
        if (term === INCLUDE) await this.include(directive);
        else atDirective(directive, () => this.take(name, term, directive));
      }
    }
    if (open !== undefined) this.refuseUnfinished(open.directive);
  }

  private refuseUnfinished({ place, field }: Directive): never {
    refuseAt(place, `${field} needs more after it`);
  }

  private refuseText(text: string, place: Place, open?: Directive): never {
    refuseAt(
      place,
      open ? `${open.field}: a quote is not closed` : `expected a directive and a colon, found ${excerpt(text)}`,
    );
  }

  private startClause(head: Directive): void {
    const directive = { ...head, object: head.field };
    this.current = head.field === 'server' ? this.server : new UnboundClause(directive);
    if (head.field === 'server') this.context.report.count(directive, 'carried', 'the server and its resolver');
    else this.clauses.push(this.current);
  }

  private termOf(name: string, { place, field, object }: Directive): UnboundTerm {
    if (name === 'include' || name === 'include-toplevel') return INCLUDE;
    const term = UNBOUND_TERMS.get(object)?.get(name);
    if (term !== undefined) return term;
    const [home] = [...UNBOUND_TERMS].find(([, terms]) => terms.has(name)) ?? [];
    if (home !== undefined) refuseAt(place, `${field} belongs in a ${home}: clause`);
    const known = [...UNBOUND_TERMS.keys(), 'include', ...(UNBOUND_TERMS.get(object)?.keys() ?? [])];
    return refuseAt(place, `unknown directive ${excerpt(field)}${didYouMean(field, known)}`);
  }

  private async include(directive: Directive): Promise<void> {
    const isTopLevel = directive.field === 'include-toplevel';
    const mention = { ...this.mention(directive), object: directive.object || 'server' };
    await this.context.files.include(this.pathOf(directive), mention, (file) => {
      if (isTopLevel) this.current = undefined;
      return this.read(file);
    });
    if (isTopLevel) this.current = undefined;
  }

  private take(name: string, { form, obsolete, byHand }: UnboundTerm, directive: Directive): void {
    const { current = this.server } = this;
    const { report } = this.context;
    const [word] = directive.words;
    if (form in FORMS && !FORMS[form][0].test(word)) refuseWord(word, FORMS[form][1]);
    if (LOCAL_DIRECTIVES.has(name)) addLocalDirective(current, directive, report);
    else if (obsolete !== undefined) report.count(directive, 'obsolete', obsolete);
    else if (byHand === undefined) current.add(name, directive);
    else if (word === byHand.unless) report.count(directive, 'obsolete', 'this is how it always is here');
    else report.count(directive, 'not-converted', byHand.advice);
    if (name === 'directory') this.directory = word || undefined;
  }
}
