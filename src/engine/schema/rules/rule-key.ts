import { Refusal } from '../../base/errors.js';
import { formatNetwork, type Network, parseNetwork } from '../../dns/address.js';
import { typeNames } from '../../dns/constants.js';
import { formatName, parseName, ROOT } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { parseRegex } from '../../text/regex.js';
import { excerpt } from '../../text/suggest.js';

/**
 * Which names a rule for NAME covers.
 *
 *   exact        NAME        the name alone
 *   wildcard     *.NAME      the names below it, as a wildcard of a policy zone does
 *   domain       ||NAME^     the name and all names below it
 *   subdomains   ||*.NAME^   all names below it
 */
export type NameScope = 'exact' | 'wildcard' | 'domain' | 'subdomains';

export const ADDRESS_TRIGGERS = ['client-ip', 'response-ip', 'nsip'] as const;
export type AddressTriggerKind = (typeof ADDRESS_TRIGGERS)[number];

/** What a rule looks at. */
export type Trigger =
  | { readonly kind: 'qname' | 'nsdname'; readonly scope: NameScope; readonly name: WireName }
  | { readonly kind: AddressTriggerKind; readonly network: Network }
  /** An Adblock pattern for the query name. It starts with `||`, `|` or `*`, and ends with `^` or `*`. */
  | { readonly kind: 'glob'; readonly pattern: string }
  | { readonly kind: 'regex'; readonly pattern: string };

/** The query types that a rule is for, or with `negated`, those that it is not for. */
export interface TypeCondition {
  readonly negated: boolean;
  readonly types: readonly number[];
}

/**
 * What identifies a rule on its list. Its text is `[@@]TRIGGER[$MODIFIER,...]`. Only rules about the query name can
 * have `@@` or modifiers.
 */
export interface RuleKey {
  readonly trigger: Trigger;
  /** `@@`: lets the name through, even if a more specific rule blocks it. */
  readonly exception?: boolean;
  /** `$important`: wins over rules and exceptions without it. */
  readonly important?: boolean;
  /** `$dnsrewrite`: wins over all rules without it. With `@@`, it only turns such rules off. */
  readonly rewrite?: boolean;
  /** `$dnstype=A|AAAA` or `$dnstype=~A`. */
  readonly types?: TypeCondition;
}

/** As much as a list record can hold. */
export const MAX_RULE_LENGTH = 1023;

const PLAIN_NAME = /^[\w-]+(?:\.[\w-]+)*$/;

function badRule(text: string, why: string): Refusal {
  return new Refusal('bad rule', `${excerpt(text)} is not a rule: ${why}`);
}

/** Writes by number every character that has a meaning in a rule. */
function nameText(name: WireName): string {
  return formatName(name).replace(
    /\\\D|[^\w.\\-]/g,
    (found) => `\\${String(found.charCodeAt(found.length - 1)).padStart(3, '0')}`,
  );
}

function scopedName(scope: NameScope, name: WireName): string {
  const text = nameText(name);
  if (scope === 'exact') return text;
  if (scope === 'domain') return `||${text}^`;
  if (scope === 'subdomains') return `||*.${name === ROOT ? '' : text}^`;
  return name === ROOT ? '*' : `*.${text}`;
}

export function formatTrigger(trigger: Trigger): string {
  switch (trigger.kind) {
    case 'qname':
      return scopedName(trigger.scope, trigger.name);
    case 'nsdname':
      return `nsdname:${scopedName(trigger.scope, trigger.name)}`;
    case 'glob':
      return trigger.pattern;
    case 'regex':
      return `/${trigger.pattern}/`;
    default:
      return `${trigger.kind}:${formatNetwork(trigger.network)}`;
  }
}

/** The canonical text. Throws a `Refusal` if it is too long. */
export function formatRuleKey({ trigger, exception, important, rewrite, types }: RuleKey): string {
  const modifiers = [];
  if (important) modifiers.push('important');
  if (rewrite) modifiers.push('dnsrewrite');
  if (types !== undefined) {
    const sorted = [...new Set(types.types)].sort((left, right) => left - right);
    modifiers.push(`dnstype=${sorted.map((type) => (types.negated ? '~' : '') + typeNames.format(type)).join('|')}`);
  }
  const text = `${exception ? '@@' : ''}${formatTrigger(trigger)}${modifiers.length > 0 ? `$${modifiers.join(',')}` : ''}`;
  if (text.length > MAX_RULE_LENGTH) throw badRule(text, `it is longer than ${MAX_RULE_LENGTH} characters`);
  if ((exception || modifiers.length > 0) && !['qname', 'glob', 'regex'].includes(trigger.kind))
    throw badRule(text, "only rules about the query name take '@@' or modifiers; use action => passthru");
  return text;
}

export function regexTrigger(pattern: string): Trigger {
  if (pattern === '') throw badRule('//', 'the regular expression is empty');
  parseRegex(pattern);
  return { kind: 'regex', pattern };
}

/**
 * Reads the pattern of an Adblock rule, without `@@` and modifiers. One with no anchor matches anywhere in a name. A
 * pattern that only stands for a name or a domain becomes a `qname` trigger. Throws a `Refusal`.
 */
export function adblockTrigger(written: string): Trigger {
  if (written.length > 1 && written.startsWith('/') && written.endsWith('/')) return regexTrigger(written.slice(1, -1));
  const start = /^\|{0,2}/.exec(written)?.[0] ?? '';
  const end = /(?:\^\|?|\|)?$/.exec(written.slice(start.length))?.[0] ?? '';
  const body = written.slice(start.length, written.length - end.length).toLowerCase();
  const opened = `${start === '' ? '*' : ''}${body}${end === '' ? '*' : ''}`.replace(/\*+/g, '*');
  const isBelow = opened.startsWith('*.');
  const name = isBelow ? opened.slice(2) : opened;
  if (end !== '' && !/[*|^/:?=&\s]|^\./.test(name) && name !== '') {
    const whole = start === '||' ? 'domain' : 'exact';
    return { kind: 'qname', scope: isBelow ? 'subdomains' : whole, name: parseName(name) };
  }
  if (!/^[\w.*-]+$/.test(opened))
    throw badRule(written, "a pattern holds letters, digits, '-', '_', '.' and '*' between its anchors");
  if (opened === '*') return { kind: 'glob', pattern: '*^' };
  return { kind: 'glob', pattern: `${opened.startsWith('*') ? '' : start}${opened}${opened.endsWith('*') ? '' : '^'}` };
}

function nameTrigger(text: string): Trigger {
  if (text === '*') return { kind: 'qname', scope: 'wildcard', name: ROOT };
  if (text === '||.^') return { kind: 'qname', scope: 'domain', name: ROOT };
  if (text === '||*.^') return { kind: 'qname', scope: 'subdomains', name: ROOT };
  const isWildcard = text.startsWith('*.');
  const name = isWildcard ? text.slice(2) : text;
  if (/[*|^]|^\/.*\/$/.test(name)) return adblockTrigger(text);
  if (/[/:]/.test(name) || /^\d+(?:\.\d+){3}$/.test(text))
    throw badRule(text, `an address needs one of ${ADDRESS_TRIGGERS.map((kind) => `${kind}:`).join(', ')} before it`);
  return { kind: 'qname', scope: isWildcard ? 'wildcard' : 'exact', name: parseName(name) };
}

function parseTrigger(text: string): Trigger {
  const prefix = /^([a-z-]+):/i.exec(text)?.[1].toLowerCase();
  const rest = text.slice((prefix?.length ?? -1) + 1);
  const kind = ADDRESS_TRIGGERS.find((known) => known === prefix);
  if (kind !== undefined) return { kind, network: parseNetwork(rest) };
  if (prefix === undefined) return nameTrigger(text);
  if (prefix !== 'nsdname') throw badRule(text, `the prefixes are ${ADDRESS_TRIGGERS.join(':, ')}: and nsdname:`);
  const trigger = nameTrigger(rest);
  if (trigger.kind !== 'qname') throw badRule(text, 'nsdname: takes a name, not a pattern');
  return { ...trigger, kind: 'nsdname' };
}

/** Reads the value of `$dnstype`. Where it has types both with and without `~`, those without decide. */
export function parseTypeCondition(text: string): TypeCondition {
  const words = text.split('|');
  const negated = words.every((word) => word.startsWith('~'));
  const codeOf = (word: string): number => {
    const code = typeNames.parse(word.replace(/^~/, ''));
    if (code === undefined) throw new Refusal('bad rule', `${excerpt(word)} in $dnstype is not a record type`);
    return code;
  };
  const codes = words.map(codeOf);
  return { negated, types: codes.filter((_, index) => negated || !words[index].startsWith('~')) };
}

/** Throws a `Refusal`. */
export function parseRuleKey(text: string): RuleKey {
  if (text.length > 4 * MAX_RULE_LENGTH) throw badRule(text, `it is longer than ${MAX_RULE_LENGTH} characters`);
  const exception = text.startsWith('@@');
  const rest = exception ? text.slice(2) : text;
  const dollar = rest.startsWith('/') ? rest.indexOf('$', rest.lastIndexOf('/')) : rest.search(/(?<!\\)\$/);
  let key: RuleKey = { trigger: parseTrigger(dollar < 0 ? rest : rest.slice(0, dollar)), exception };
  for (const modifier of dollar < 0 ? [] : rest.slice(dollar + 1).split(',')) {
    if (modifier === 'important') key = { ...key, important: true };
    else if (modifier === 'dnsrewrite') key = { ...key, rewrite: true };
    else if (modifier.startsWith('dnstype=')) key = { ...key, types: parseTypeCondition(modifier.slice(8)) };
    else {
      const fields = "the values of $dnsrewrite and $denyallow go in the fields 'action' and 'except'";
      throw badRule(text, `the modifiers are important, dnsrewrite and dnstype=TYPES; ${fields}`);
    }
  }
  return key;
}

/** Throws a `Refusal`. Most rules are canonical as they come, and a dump may have millions. */
export function canonicalRuleKey(text: string): string {
  const name = text.startsWith('||') && text.endsWith('^') ? text.slice(2, -1) : text.replace(/^\*\./, '');
  const isCanonical = name.length < 64 && PLAIN_NAME.test(name) && /[a-z]$/.test(name) && !/[A-Z]/.test(name);
  return isCanonical ? text : formatRuleKey(parseRuleKey(text));
}
