import { asBuffer } from '../../base/octets.js';
import { nameToBytes, ROOT } from '../../dns/name.js';
import { composeFields } from '../../schema/compose.js';
import type { ExtendedErrorSetting } from '../../schema/extended-error.js';
import { ruleNodeObject } from '../../schema/objects/rules.js';
import { formatRuleKey, parseRuleKey } from '../../schema/rules/rule-key.js';
import { indexMemory } from '../memory.js';
import type { NameScope, RuleAction, RuleKey } from './rule.js';

/** The ranks of `Rule`, from the lowest up. */
export const Rank = { plain: 0, exception: 1, important: 2, importantException: 3, rewrite: 4, noRewrite: 5 } as const;

/** A rule without its name or network. A million rules mostly share a few bodies. A pattern is part of its body. */
export interface RuleBody {
  /** The text of the key, with the root in place of the name or network. */
  readonly id: string;
  readonly key: RuleKey;
  /** Undefined for a pattern. */
  readonly scope: NameScope | undefined;
  readonly rank: number;
  readonly action: RuleAction;
  readonly ttl: number;
  /** In wire form. */
  readonly except: readonly Uint8Array[];
  readonly extendedError: ExtendedErrorSetting | undefined;
  readonly tag: string | undefined;
}

/** The text of every body: its id, a newline and the JSON of its fields. Body N lies from `ends[N]` to `ends[N + 1]`. */
export interface BodyTexts {
  readonly bytes: Uint8Array;
  readonly ends: Uint32Array;
}

/** The bodies of rules that have no modifiers and no fields come first, in this order. */
export const PLAIN_SCOPES: readonly NameScope[] = ['exact', 'wildcard', 'domain', 'subdomains'];
export const PLAIN_IDS = PLAIN_SCOPES.map((scope) => formatRuleKey({ trigger: { kind: 'qname', scope, name: ROOT } }));

/** With more different bodies than this, equal ones may be stored twice, and each thread decodes them again. */
const MAX_REMEMBERED = 16_384;

export function bodyIdOf(key: RuleKey): string {
  const { trigger } = key;
  if (trigger.kind === 'glob' || trigger.kind === 'regex') return formatRuleKey(key);
  return formatRuleKey({
    ...key,
    trigger: { kind: 'qname', scope: 'scope' in trigger ? trigger.scope : 'exact', name: ROOT },
  });
}

/** Whether a rule makes its name exist, as an owner name in a policy zone does. */
export function isZoneRule(id: string): boolean {
  return id === PLAIN_IDS[0] || id === PLAIN_IDS[1];
}

function rankOf({ exception, important, rewrite }: RuleKey): number {
  return (rewrite ? Rank.rewrite : important ? Rank.important : Rank.plain) + (exception ? 1 : 0);
}

function decodeBody(text: string): RuleBody {
  const split = text.indexOf('\n');
  const id = text.slice(0, split);
  const key = parseRuleKey(id);
  const stored = { list: '', rule: id, ...JSON.parse(text.slice(split + 1) || '{}') };
  // The node's own `post-edits` may reset some of its fields.
  const fields = ruleNodeObject.decode(
    composeFields(ruleNodeObject, [{ layer: '', fields: stored }])?.fields ?? stored,
  );
  return {
    id,
    key,
    scope: 'scope' in key.trigger ? key.trigger.scope : undefined,
    rank: rankOf(key),
    action: key.exception ? { kind: 'passthru' } : (fields.action ?? { kind: 'answer-nxdomain' }),
    ttl: fields.ttl,
    except: fields.except.map(nameToBytes),
    extendedError: fields['extended-error'],
    tag: fields.tag,
  };
}

/** Gives each different body a number. */
export class BodyNumbers {
  readonly texts: string[] = [];
  private readonly numbers = new Map<string, number>();

  constructor(readonly first: number) {}

  /** `fields` is JSON, or empty. */
  numberOf(id: string, fields: string): number {
    const text = `${id}\n${fields}`;
    let number = this.numbers.get(text);
    if (number === undefined) {
      if (this.numbers.size >= MAX_REMEMBERED) this.numbers.clear();
      number = this.first + this.texts.push(text) - 1;
      this.numbers.set(text, number);
    }
    return number;
  }

  share(): BodyTexts {
    const ends = new Uint32Array(indexMemory(4 * (this.texts.length + 1)));
    const size = this.texts.reduce((sum, text) => sum + Buffer.byteLength(text), 0);
    const bytes = Buffer.from(indexMemory(size));
    for (const [index, text] of this.texts.entries()) ends[index + 1] = ends[index] + bytes.write(text, ends[index]);
    return { bytes, ends };
  }
}

/** One thread's view of the bodies of a list: the shared ones, and those that edits added. */
export class Bodies {
  readonly added: BodyNumbers;
  private readonly decoded = new Map<number, RuleBody>();

  constructor(private readonly shared: BodyTexts) {
    this.added = new BodyNumbers(shared.ends.length - 1);
  }

  /** Allocates only when a body is used for the first time. */
  get(number: number): RuleBody {
    let body = this.decoded.get(number);
    if (body === undefined) {
      if (this.decoded.size >= MAX_REMEMBERED) this.decoded.clear();
      body = decodeBody(this.textOf(number));
      this.decoded.set(number, body);
    }
    return body;
  }

  private textOf(number: number): string {
    const { bytes, ends } = this.shared;
    const { first, texts } = this.added;
    return number < first ? asBuffer(bytes).toString('utf8', ends[number], ends[number + 1]) : texts[number - first];
  }
}
