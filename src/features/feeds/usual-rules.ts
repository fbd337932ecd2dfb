import { asBuffer } from '../../engine/base/octets.js';
import { RecordType } from '../../engine/dns/constants.js';
import { MAX_NAME_LENGTH } from '../../engine/dns/name.js';
import type { ResourceRecord, WireName } from '../../engine/dns/record.js';
import { ASTERISK, DOT, isPlainName, NINE } from '../../engine/lists/plain-name.js';
import { isPublicSuffix } from '../../engine/lists/readers/public-suffix.js';
import { ruleOfRpzRecord } from '../../engine/lists/rules/rpz.js';
import type { RuleEditBuilder } from '../../engine/lists/rules/rule-edit.js';

const MAX_REMEMBERED_ACTIONS = 1000;

/** The quick way to add the rules that most of a zone is: for `NAME` or `*.NAME`, with one of a few actions. */
export class UsualRules {
  private readonly text = Buffer.alloc(MAX_NAME_LENGTH);
  /** The encoded fields of rules, by the type, TTL and data of their record. */
  private readonly actions = new Map<string, Buffer>();

  constructor(
    private readonly builder: RuleEditBuilder,
    private readonly zone: WireName,
  ) {}

  /** False for a record that needs `ruleOfRpzRecord`. Throws a `Refusal` as that does. */
  add(record: ResourceRecord): boolean {
    const { text } = this;
    const end = record.name.length - this.zone.length - 1;
    const start = this.writeOwner(record.name, end);
    if (start === undefined) return false;
    const isCname = record.type === RecordType.CNAME;
    const isNxdomain = isCname && record.data.length === 1;
    // A target as long as the owner may be the owner itself, which means passthru.
    if (isCname && record.data.length === end + 2) return false;
    const fields = isNxdomain ? undefined : this.fieldsOf(record);
    if (!isNxdomain && fields === undefined) return false;
    this.builder.addName(text, start, end, start === 0 ? 'exact' : 'wildcard', fields);
    return true;
  }

  /** Writes the owner as text, without the zone. Returns where a usual name starts in it, after any `*.`. */
  private writeOwner(name: WireName, end: number): number | undefined {
    const { text } = this;
    let lastLabel = 0;
    for (let at = 0, nextLabel = name.charCodeAt(0); at < end; at++) {
      const octet = name.charCodeAt(at + 1);
      if (at === nextLabel) {
        text[at] = DOT;
        lastLabel = at + 1;
        nextLabel = lastLabel + octet;
      } else if (octet === DOT) return undefined;
      else text[at] = octet;
    }
    if (end <= 0 || text[lastLabel] <= NINE || name.startsWith('rpz-', lastLabel + 1)) return undefined;
    const start = end > 2 && text[0] === ASTERISK && text[1] === DOT ? 2 : 0;
    const isBroad = lastLabel === start || isPublicSuffix(text, start, end);
    return !isBroad && isPlainName(text, start, end) ? start : undefined;
  }

  private fieldsOf(record: ResourceRecord): Buffer | undefined {
    const key = `${record.type} ${record.ttl} ${asBuffer(record.data).toString('latin1')}`;
    let fields = this.actions.get(key);
    if (fields !== undefined) return fields;
    const rule = ruleOfRpzRecord(record, this.zone);
    if (rule === undefined) return undefined;
    fields = this.builder.encode(rule);
    if (this.actions.size === MAX_REMEMBERED_ACTIONS) this.actions.clear();
    this.actions.set(key, fields);
    return fields;
  }
}
