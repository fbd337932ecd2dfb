import { Refusal } from '../../../base/errors.js';
import { tryParseAddress } from '../../../dns/address.js';
import { RecordType } from '../../../dns/constants.js';
import { tryParseName } from '../../../dns/name.js';
import { adblockTrigger, parseTypeCondition } from '../../../schema/rules/rule-key.js';
import { parseRegex, type RegexNode, WORD_CHARACTERS } from '../../../text/regex.js';
import { excerpt } from '../../../text/suggest.js';
import type { Rule, RuleAction } from '../../rules/rule.js';
import { tryParseNetworks } from '../networks.js';
import { addressAnswer, dataTypeOf, recordAnswer } from './responses.js';

export type AdblockLine =
  | { readonly kind: 'rule' | 'badfilter'; readonly rule: Rule }
  /** It is for browsers, and means nothing in DNS. `why` is the reason under which it is counted. */
  | { readonly kind: 'skipped'; readonly why: string }
  /** It means something in DNS that a rule-list cannot express. */
  | { readonly kind: 'unsupported'; readonly why: string };

type Modifiers = Omit<Rule, 'trigger'>;

/** A rule with one of these applies to the page itself, so the whole site is meant. */
const WHOLE_SITE = /^(?:all|doc|document)$/;
/** Beside one of those, further kinds of request only widen the rule. */
const REQUEST_KIND =
  /^(?:popup|subdocument|frame|script|image|stylesheet|font|media|object|xhr|xmlhttprequest|websocket|ping|other)$/;
const DNS_MODIFIER = /^(?:important$|badfilter$|dnsrewrite(?:=|$)|dnstype=|denyallow=)/;
const RCODES = new Map<string, RuleAction>([
  ['NOERROR', { kind: 'answer-noerror' }],
  ['NXDOMAIN', { kind: 'answer-nxdomain' }],
  ['REFUSED', { kind: 'refuse' }],
  ['SERVFAIL', { kind: 'fail' }],
]);
/** AdGuard ignores a shorter pattern unless a modifier narrows it, since it would match nearly every name. */
const SHORTEST_PATTERN = 3;

const NAME_CHARACTERS = WORD_CHARACTERS | (1n << 0x2dn) | (1n << 0x2en);

function rcodeAction(rcode: string): RuleAction {
  const action = RCODES.get(rcode.toUpperCase());
  if (action !== undefined) return action;
  throw new Refusal('bad rule', `${excerpt(rcode)} in $dnsrewrite is not ${[...RCODES.keys()].join(', ')}`);
}

/** An address, a name, an rcode, or `RCODE;TYPE;DATA`. */
function rewriteAction(value: string): RuleAction {
  const [, rcode, typeName, data] = /^([^;]*);([^;]*);(.*)$/.exec(value) ?? [];
  if (rcode === undefined) {
    if (tryParseAddress(value) !== undefined) return addressAnswer(value);
    return /^[a-z]*$/i.test(value) ? rcodeAction(value || 'NOERROR') : recordAnswer(RecordType.CNAME, value);
  }
  const action = rcodeAction(rcode);
  if (action.kind !== 'answer-noerror' || typeName === '') return action;
  const type = dataTypeOf(typeName);
  return recordAnswer(type, type === RecordType.TXT ? `"${data.replace(/["\\]/g, '\\$&')}"` : data);
}

function readModifier(modifier: string, isException: boolean): Modifiers {
  const [, name, value] = /^([^=]*)=?(.*)$/.exec(modifier) ?? [];
  switch (name.toLowerCase()) {
    case 'important':
      return { important: true };
    case 'dnstype':
      return { types: parseTypeCondition(value) };
    case 'denyallow':
      // Some filters put remarks here. What is not a name can exempt no query.
      return { except: value.split('|').flatMap((text) => tryParseName(text) ?? []) };
    case 'dnsrewrite':
      return isException ? { rewrite: true } : { rewrite: true, action: rewriteAction(value) };
    default:
      return {};
  }
}

/** A `$` inside a regular expression does not start the modifiers. */
function splitAtModifiers(text: string): [pattern: string, modifiers: string[]] {
  if (text.length > 1 && text.startsWith('/') && text.endsWith('/')) return [text, []];
  const dollar = text.startsWith('/') && text.includes('/$') ? text.lastIndexOf('/$') + 1 : text.indexOf('$');
  if (dollar < 0) return [text, []];
  const modifiers = text.slice(dollar + 1).split(/(?<!\\),/);
  return [text.slice(0, dollar), modifiers.map((modifier) => modifier.trim().replaceAll('\\,', ',')).filter(Boolean)];
}

/** False for an expression that needs a character which no host name has, such as `/`. */
function canMatchName(node: RegexNode): boolean {
  if (node.kind === 'set') return (node.members & NAME_CHARACTERS) !== 0n;
  if (node.kind === 'repeat') return node.min === 0 || canMatchName(node.part);
  if (node.kind === 'assert') return true;
  return node.kind === 'sequence' ? node.parts.every(canMatchName) : node.parts.some(canMatchName);
}

function triggerOf(written: string): Rule['trigger'] | Exclude<AdblockLine, { rule: Rule }> {
  if (written.length > 2 && written.startsWith('/') && written.endsWith('/')) {
    try {
      return canMatchName(parseRegex(written.slice(1, -1)))
        ? adblockTrigger(written)
        : { kind: 'skipped', why: 'rule about URLs' };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return { kind: 'unsupported', why: error.detail ?? error.reason };
    }
  }
  const address = /^(?:\|{1,2}|:\/\/)?(\[[\da-f:.]+\]|[\d.]+(?:\/\d+)?)(?:\^\|?|\|)$/i.exec(written)?.[1];
  const [network] = (address && tryParseNetworks(address)) || [];
  if (network !== undefined) return { kind: 'response-ip', network };
  // AdGuard matches a name as the host of a URL, so `://` is the start of the name.
  const pattern = written.replace(/^:\/\//, '|');
  const isAboutNames = /^\|{0,2}[\w.*\-\u0080-\uffff]*(?:\^\|?|\|)?$/.test(pattern);
  return isAboutNames ? adblockTrigger(pattern) : { kind: 'skipped', why: 'rule about URLs' };
}

/** Reads a network rule of AdGuard's DNS filtering syntax. Throws a `Refusal` if it is malformed. */
export function parseAdblockRule(line: string): AdblockLine {
  const exception = line.startsWith('@@');
  const [pattern, modifiers] = splitAtModifiers(exception ? line.slice(2) : line);
  const names = modifiers.map((modifier) => modifier.toLowerCase());
  const isWholeSite = names.some((name) => WHOLE_SITE.test(name));
  const others = names.filter((name) => !DNS_MODIFIER.test(name) && !WHOLE_SITE.test(name));
  if (others.some((name) => /^(?:client|ctag)=/.test(name)))
    return { kind: 'unsupported', why: `${excerpt(line)} is for some clients only; use a view or a selector` };
  if (others.some((name) => !isWholeSite || !REQUEST_KIND.test(name)))
    return { kind: 'skipped', why: 'rule for browsers' };
  if (exception && names.some((name) => /^dnsrewrite=./.test(name)))
    return { kind: 'unsupported', why: `${excerpt(line)} turns off one rewrite; only $dnsrewrite without a value can` };
  const trigger = triggerOf(pattern);
  if (trigger.kind === 'skipped' || trigger.kind === 'unsupported') return trigger;
  const given: Modifiers = Object.assign({}, ...modifiers.map((modifier) => readModifier(modifier, exception)));
  if (pattern.length < SHORTEST_PATTERN && given.types === undefined && !given.except?.length)
    return { kind: 'unsupported', why: `${excerpt(line)} would match nearly every name` };
  const kind = names.includes('badfilter') ? 'badfilter' : 'rule';
  if (trigger.kind !== 'response-ip') return { kind, rule: { ...given, exception, trigger } };
  if (given.types || given.except)
    return { kind: 'unsupported', why: `${excerpt(line)} narrows a rule about an address` };
  return { kind, rule: { trigger, action: exception ? { kind: 'passthru' } : given.action } };
}
