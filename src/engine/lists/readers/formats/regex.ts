import { Refusal } from '../../../base/errors.js';
import { tryParseAddress } from '../../../dns/address.js';
import { tryParseName } from '../../../dns/name.js';
import { parseTypeCondition, regexTrigger } from '../../../schema/rules/rule-key.js';
import { excerpt } from '../../../text/suggest.js';
import type { Rule, RuleAction, Trigger } from '../../rules/rule.js';
import type { Entries } from '../entries.js';
import type { LineReader } from '../line-reader.js';
import { addressAnswer } from './responses.js';

/** Lists that Pi-hole's own tools write are mostly of these two forms, which need no automaton. */
const LITERAL = /^(\^|\((?:\^\|\\\.|\\\.\|\^)\)|\^\(\.[+*]\\\.\)\?)((?:[\w-]+\\\.)*[a-z][\w-]*)\$$/i;
const REPLIES = new Map<string, RuleAction>([
  ['nxdomain', { kind: 'answer-nxdomain' }],
  ['nodata', { kind: 'answer-noerror' }],
  ['refused', { kind: 'refuse' }],
  ['none', { kind: 'drop' }],
]);

function triggerOf(pattern: string): Trigger {
  const [, start, literal] = LITERAL.exec(pattern) ?? [];
  const name = literal === undefined ? undefined : tryParseName(literal.replaceAll('\\.', '.'));
  return name === undefined
    ? regexTrigger(pattern)
    : { kind: 'qname', scope: start === '^' ? 'exact' : 'domain', name };
}

/** The rule with one of Pi-hole's options applied. `reply` may be given once for IPv4 and once for IPv6. */
function withOption(rule: Rule, option: string): Rule {
  const [name, value = ''] = option.toLowerCase().split('=', 2);
  if (name === 'querytype') {
    const types = parseTypeCondition(value.replace(/^!/, '').replaceAll(',', '|'));
    return { ...rule, types: { ...types, negated: value.startsWith('!') } };
  }
  const action = tryParseAddress(value) === undefined ? REPLIES.get(value) : addressAnswer(value);
  if (name !== 'reply' || action === undefined)
    throw new Refusal('bad rule', `${excerpt(option)} is not an option such as querytype=AAAA or reply=nodata`);
  if (action.kind !== 'answer' || rule.action?.kind !== 'answer') return { ...rule, action };
  return { ...rule, action: { ...action, records: [...rule.action.records, ...action.records] } };
}

/** Pi-hole's regular expressions, one a line. Only a rule-list can hold them. */
export class RegexReader implements LineReader {
  constructor(private readonly entries: Entries) {
    if (entries.rules === undefined)
      throw new Refusal(
        'not a list',
        `${entries.file} holds regular expressions; load them with -t rule-list --format regex`,
      );
  }

  read(written: string): void {
    const { entries } = this;
    // A name has no spaces, so what follows one is a comment.
    const line = written.trim().split(/\s#/, 1)[0].trimEnd();
    if (line === '' || line.startsWith('#')) return;
    const [pattern, ...options] = line.split(';', 8);
    if (options.some((option) => /^(?:invert|reply=ip)$/i.test(option)))
      entries.skipUnsupported(`${excerpt(line)} has an option that only Pi-hole can follow`);
    else entries.attempt(() => entries.addRule(options.reduce(withOption, { trigger: triggerOf(pattern) })));
  }
}
