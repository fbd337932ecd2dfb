import { InvalidInput, type Place, type Problem, Refusal } from '../../base/errors.js';
import { formatName, parseName } from '../../dns/name.js';
import type { ReadingOptions } from '../../schema/list-reading.js';
import { excerpt } from '../../text/suggest.js';
import { IPV4_KEY_LENGTH, keyOfNetwork, type ListType } from '../keys.js';
import { DOT, isPlainName, PLAIN_BYTES } from '../plain-name.js';
import type { NameScope, Rule, RuleKey } from '../rules/rule.js';
import type { RuleResponse } from '../rules/rule-edit.js';
import { EntryCollector, type Intent, ProblemCollector, RuleCollector } from './collectors.js';
import { type LossKind, LostRules } from './lost-rules.js';
import { isDigit, readIpv4Key } from './networks.js';
import { isPublicSuffix } from './public-suffix.js';
import { readToken, type Token, type ValidToken } from './token.js';

export const URL_ADVICE = '--hosts-of-urls loads the host of each URL, which blocks the whole site for one bad page';
export const URLS_LEFT_OUT = `URLs and ports are not entries; ${URL_ADVICE}`;
const CUT_SHORT = 'ends the file without a newline; the download may have been cut short';

/** What Cyrillic, Greek or Hebrew text looks like when it is read as Windows-1252, and UTF-8 that was once read so. */
const GARBLED = /[\u00c0-\u00ff]{4}|[\u00c2\u00c3][\u0080-\u00bf]/;
/** `192.0.2.0/2` is what remains of `192.0.2.0/24`. A real network that wide has no bits after its first octet. */
const CUT_NETWORK = /^(?:\d+\.(?!0\.0\.0\/)[\d.]+|[\da-f]+:[\da-f]+:[\da-f:]*)\/\d$/i;

const networkKey = Buffer.alloc(IPV4_KEY_LENGTH);
const scratch = Buffer.alloc(256);

/** A dot before the last label, which is not a number. */
function hasTopLevelLabel(bytes: Uint8Array, start: number, end: number): boolean {
  let isNumber = true;
  for (let at = end - 1; at > start; at--) {
    if (bytes[at] === DOT) return !isNumber;
    isNumber &&= isDigit(bytes[at]);
  }
  return false;
}

function allows({ exception, action }: Partial<Rule>): boolean {
  return exception === true || action?.kind === 'passthru';
}

/**
 * Where the readers of all formats put what they find. A load into a rule-list has `rules`, and keeps each entry's scope
 * and response. Any other load keeps only the name or the network, and notes in `lost` what it had to drop.
 */
export class Entries {
  file = '';
  line = 0;
  /** The current line, if it is the last of its file and has no newline. */
  unterminatedLine: string | undefined;
  hasWildcards = false;
  readonly names: EntryCollector;
  readonly networks: EntryCollector;
  readonly rules: RuleCollector | undefined;
  readonly invalid = new ProblemCollector();
  /** Names of one label: top-level domains on a name-list, and mistakes on an address-list. */
  readonly singleLabels = new ProblemCollector();
  readonly publicSuffixes = new ProblemCollector();
  /** Names that seem to have been saved in a code page that cannot be told from Windows-1252. */
  readonly garbled = new ProblemCollector();
  /** Rules that are valid in their format, but that a rule-list cannot express. */
  readonly unsupported = new ProblemCollector();
  readonly lost = new LostRules();
  readonly skipped = new Map<string, number>();
  readonly warnings: Problem[] = [];
  /** Which option would have loaded the lines that are invalid or skipped. */
  readonly advice = new Set<string>();
  /** For a plain list: the names and networks of `$badfilter` rules, each with whether the rule has `$important`. */
  readonly badfilters: [subject: string, isImportant: boolean][] = [];
  /** The subjects of the `$important` rules that were loaded. Only a `$badfilter` with `$important` disables those. */
  readonly important = new Set<string>();
  private readonly wantsAllowed: boolean;

  constructor(
    readonly type: ListType | undefined,
    readonly options: ReadingOptions,
  ) {
    const common = options.tag === undefined ? undefined : { tag: options.tag };
    this.names = new EntryCollector('name-list', (type ?? 'name-list') === 'name-list', common ?? {});
    this.networks = new EntryCollector('address-list', (type ?? 'address-list') === 'address-list', common ?? {});
    this.rules = type === 'rule-list' ? new RuleCollector(common ?? {}) : undefined;
    this.wantsAllowed = options.exceptions === true;
  }

  get count(): number {
    return this.names.count + this.networks.count + (this.rules?.count ?? 0);
  }

  get place(): Place {
    return { file: this.file, line: this.line };
  }

  /** Takes a lower-case name or an IPv4 network straight from the file's bytes. False if they are anything else. */
  addPlain(bytes: Buffer, start: number, end: number, scope: NameScope = 'exact', response?: RuleResponse): boolean {
    if (this.wantsAllowed) return false;
    if (this.rules === undefined && isDigit(bytes[end - 1]) && readIpv4Key(bytes, start, end, networkKey)) {
      this.networks.add(networkKey, 0, IPV4_KEY_LENGTH, 'add');
      return true;
    }
    if (!isPlainName(bytes, start, end) || !hasTopLevelLabel(bytes, start, end)) return false;
    if (this.rules === undefined) this.names.add(bytes, start, end, 'add');
    else this.rules.addName(bytes, start, end, scope, response);
    if (isPublicSuffix(bytes, start, end) && !allows(response ?? {}))
      this.publicSuffixes.add(excerpt(bytes.toString('latin1', start, end)), this.place);
    return true;
  }

  /** As `addPlain`, for both `NAME` and `*.NAME` on a rule-list. */
  addPlainPair(bytes: Buffer, start: number, end: number, response: RuleResponse | undefined): boolean {
    if (this.wantsAllowed || this.rules === undefined || !isPlainName(bytes, start, end)) return false;
    if (!hasTopLevelLabel(bytes, start, end) || isPublicSuffix(bytes, start, end)) return false;
    this.rules.addPair(bytes, start, end, response);
    return true;
  }

  /** Takes one word that is to be blocked, whatever it turns out to be. `*.NAME` stands for the whole domain. */
  add(text: string, intent: Intent = 'add', scope: NameScope = 'exact', response?: RuleResponse): void {
    if (intent === 'add' && this.addSimple(text, scope, response)) return;
    const token = readToken(text);
    if (token.kind === 'name' && GARBLED.test(text)) this.garbled.add(excerpt(text), this.place);
    if (this.unterminatedLine?.endsWith(text) && intent === 'add' && this.isCutShort(text, token))
      this.rejectAsCut(text);
    else this.addToken(token, intent, scope, response);
  }

  addToken(token: Token, intent: Intent, scope: NameScope = 'exact', response?: RuleResponse): void {
    const entry = token.kind === 'invalid' && this.options['hosts-of-urls'] ? (token.host ?? token) : token;
    if (entry.kind === 'invalid') {
      if (entry.host !== undefined) this.advice.add(URLS_LEFT_OUT);
      this.reject(entry.message);
    } else if (intent === 'encrypted' && (entry.kind === 'networks' || this.rules !== undefined)) {
      this.reject('only a name on a name-list can be marked X:t');
    } else if (this.rules !== undefined) {
      this.addAsRules(entry, intent, scope, response);
    } else if (this.wantsAllowed) {
      this.skip('blocking rule');
    } else {
      this.store(entry, intent);
    }
  }

  /** For a plain list: the file lets `text` through. That is an entry with `--exceptions`, and otherwise is lost. */
  allow(text: string | undefined, rule: string, reason: string): void {
    const token = text === undefined ? undefined : readToken(text);
    if (this.wantsAllowed && token !== undefined && token.kind !== 'invalid') {
      this.store(token, 'add');
      return;
    }
    this.skip(reason);
    if (token?.kind === 'networks') this.lost.add('address exception', rule, this.place);
    else this.lost.addException(rule, token?.kind === 'name' ? token.name : undefined, this.place);
  }

  /** For a rule-list. */
  addRule(rule: Rule): void {
    if (this.wantsAllowed && !allows(rule)) {
      this.skip('blocking rule');
      return;
    }
    this.attempt(() => {
      this.rules?.add(rule);
      if (rule.trigger.kind === 'qname' && !allows(rule)) this.noteBreadth(formatName(rule.trigger.name));
    });
  }

  removeRule(rule: RuleKey): void {
    this.attempt(() => this.rules?.remove(rule));
  }

  /** Takes what `$badfilter` disables off a plain list. It runs last, because the last record of a key counts. */
  applyBadfilters(): void {
    for (const [subject, isImportant] of this.badfilters) {
      const token = readToken(subject);
      if (token.kind !== 'invalid' && isImportant === this.important.has(subject)) this.store(token, 'remove');
    }
  }

  /** Runs `work`. If it throws a `Refusal`, the current line is invalid. */
  attempt<Result>(work: () => Result): Result | undefined {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof Refusal) || error.reason === 'list is too large') throw error;
      this.reject((error.detail ?? error.reason).replaceAll('\n', '; '));
      return undefined;
    }
  }

  /** The line is well formed, but means nothing for this list. */
  skip(reason: string): void {
    this.skipped.set(reason, (this.skipped.get(reason) ?? 0) + 1);
  }

  skipUnsupported(message: string): void {
    this.skip('unsupported rule');
    this.unsupported.add(message, this.place);
  }

  /** For a plain list: a rule-list would keep more of this rule. With `--exceptions` no block is wanted anyway. */
  lose(kind: LossKind, rule: string): void {
    if (!this.wantsAllowed) this.lost.add(kind, rule, this.place);
  }

  reject(message: string): void {
    this.invalid.add(message, this.place);
  }

  rejectAsCut(text: string): void {
    this.reject(`${excerpt(text)} ${CUT_SHORT}`);
  }

  /** The rest of the file cannot be trusted, so no limit on invalid lines applies. */
  abandon(message: string, line = this.line): never {
    throw new InvalidInput('invalid list', [{ message, place: { file: this.file, line } }]);
  }

  private addSimple(text: string, scope: NameScope, response: RuleResponse | undefined): boolean {
    const start = text.startsWith('*.') ? 2 : 0;
    const end = text.endsWith('.') ? text.length - 1 : text.length;
    if (end > scratch.length || end <= start) return false;
    for (let at = start; at < end; at++) scratch[at] = PLAIN_BYTES[text.charCodeAt(at)] ?? 0;
    if (!hasTopLevelLabel(scratch, start, end)) return false;
    if (!this.addPlain(scratch, start, end, start > 0 ? 'domain' : scope, response)) return false;
    this.hasWildcards ||= start > 0;
    return true;
  }

  /** A list that is mostly single labels, such as one of top-level domains, may end with one. */
  private isCutShort(text: string, token: Token): boolean {
    if (token.kind === 'networks') return CUT_NETWORK.test(text);
    return token.kind === 'name' && !token.name.includes('.') && 2 * this.singleLabels.count <= this.count;
  }

  private store(token: ValidToken, intent: Intent): void {
    if (token.kind === 'networks') {
      for (const key of token.networks.map(keyOfNetwork)) this.networks.add(key, 0, key.length, intent);
      return;
    }
    this.hasWildcards ||= token.isWildcard;
    if (intent !== 'encrypted') this.noteBreadth(token.name);
    this.names.add(Buffer.from(token.name, 'latin1'), 0, token.name.length, intent);
  }

  /** An address on a rule-list blocks the answers that contain it. */
  private addAsRules(token: ValidToken, intent: Intent, scope: NameScope, response?: RuleResponse): void {
    const triggers: Rule['trigger'][] =
      token.kind === 'name'
        ? [{ kind: 'qname', scope: token.isWildcard ? 'domain' : scope, name: parseName(token.name) }]
        : token.networks.map((network) => ({ kind: 'response-ip', network }));
    for (const trigger of triggers) {
      if (intent === 'remove') this.removeRule({ trigger });
      else this.addRule({ ...response, trigger });
    }
  }

  private noteBreadth(name: string): void {
    if (!name.slice(1).includes('.')) this.singleLabels.add(excerpt(name), this.place);
    else if (isPublicSuffix(Buffer.from(name, 'latin1'), 0, name.length))
      this.publicSuffixes.add(excerpt(name), this.place);
  }
}
