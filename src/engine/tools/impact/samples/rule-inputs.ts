import type { Address, Network } from '../../../dns/address.js';
import type { WireName } from '../../../dns/record.js';
import type { RecordCursor } from '../../../lists/records.js';
import type { RuleBody } from '../../../lists/rules/bodies.js';
import type { RuleSet } from '../../../lists/rules/rule-list.js';
import { RuleMatch } from '../../../lists/rules/rule-match.js';
import { ruleListObject, ruleNodeObject } from '../../../schema/objects/rules.js';
import { type AddressTriggerKind, parseRuleKey } from '../../../schema/rules/rule-key.js';
import { type ImpactBudget, WORK } from '../budget.js';
import type { Sides } from '../sides.js';
import type { AddressTests } from './address-tests.js';
import type { NameTest } from './name-samples.js';
import { examplesOfPattern } from './pattern-examples.js';

const [STAR, BAR, CARET, DOT] = [...'*|^.'].map((character) => character.charCodeAt(0));
const IS_PLAIN = Uint8Array.from({ length: 256 }, (_, code) => Number(/[\w.-]/.test(String.fromCharCode(code))));
/** Stands for the types that no rule names. */
const OTHER_TYPE = 0;

/** Where the name lies in a key such as `NAME`, `*.NAME` or `||NAME^`; nothing for any other key. */
export function plainNameIn({ bytes, keyStart, keyEnd }: RecordCursor): [start: number, end: number] | undefined {
  const isDomain = bytes[keyStart] === BAR && bytes[keyStart + 1] === BAR && bytes[keyEnd - 1] === CARET;
  const start = isDomain || (bytes[keyStart] === STAR && bytes[keyStart + 1] === DOT) ? keyStart + 2 : keyStart;
  const end = isDomain ? keyEnd - 1 : keyEnd;
  for (let at = start; at < end; at++) if (IS_PLAIN[bytes[at]] === 0) return undefined;
  return start < end ? [start, end] : undefined;
}

/** What the rules of one list look at, on both sides of a change. */
export class RuleInputs {
  /** The names in rules that are not plain, and in `except`. */
  readonly names = new Set<WireName>();
  /** Of rewrites. */
  readonly targets = new Set<WireName>();
  readonly patternExamples: WireName[] = [];
  readonly serverNames = new Set<WireName>();
  /** The types in conditions, and those of the records that rules answer with. */
  readonly types = new Set<number>();
  readonly answerTypes = new Set<number>();
  readonly networks: Record<AddressTriggerKind, Network[]> = { 'client-ip': [], 'response-ip': [], nsip: [] };
  hasPatterns = false;
  hasWildcards = false;
  truncates = false;
  private readonly versions: { readonly rules: RuleSet; readonly zoneWildcards: boolean }[];
  private readonly numbers = new Map<RuleBody | string, number>();
  private readonly match = new RuleMatch();

  constructor(
    sides: Sides,
    readonly list: string,
    budget: ImpactBudget,
  ) {
    this.versions = sides.versionsOf('rule-list', list).map(({ objects, simulator }) => ({
      rules: simulator.lists.ruleList(list).rules,
      zoneWildcards: ruleListObject.decode(objects.get('rule-list', list) ?? { name: list }).wildcards === 'zone',
    }));
    const seenFields = new Set<string>();
    sides.visitRecords('rule-list', list, (record) => {
      budget.spend(WORK.name);
      this.hasWildcards ||= record.bytes[record.keyStart] === STAR;
      if (plainNameIn(record) === undefined) {
        budget.spend(WORK.address);
        this.readKey(record.key().toString('latin1'));
      }
      const fields = record.end === record.keyEnd ? '' : record.fields().toString();
      if (fields === '' || seenFields.has(fields)) return;
      budget.spend(WORK.query);
      seenFields.add(fields);
      this.readFields(fields);
    });
  }

  /** Each gives the same number to names whose deciding rules do the same. */
  nameTests(): NameTest[] {
    return this.versions.flatMap(({ rules, zoneWildcards }) =>
      [OTHER_TYPE, ...this.types].map(
        (type): NameTest =>
          (bytes, start) => {
            this.match.body = undefined;
            rules.searchQname(fromStart(bytes, start), type, zoneWildcards, this.match);
            return this.numberOfMatch();
          },
      ),
    );
  }

  serverNameTests(): NameTest[] {
    return this.versions.map(
      ({ rules, zoneWildcards }): NameTest =>
        (bytes, start) => {
          this.match.body = undefined;
          rules.searchNsdname(fromStart(bytes, start), zoneWildcards, this.match);
          return this.numberOfMatch();
        },
    );
  }

  addTo(tests: AddressTests, kind: AddressTriggerKind): void {
    if (this.networks[kind].length === 0) return;
    const test = (address: Address): string =>
      this.versions
        .map(({ rules }) => {
          this.match.body = undefined;
          rules[({ 'client-ip': 'clientIp', 'response-ip': 'responseIp', nsip: 'nsip' } as const)[kind]].search(
            address,
            this.match,
          );
          // Of several addresses in an answer, the longest network decides.
          return `${this.numberOfMatch()} ${kind === 'client-ip' ? '' : this.match.rule.split('/')[1]}`;
        })
        .join();
    tests.add(this.networks[kind], test);
  }

  private numberOfMatch(): number {
    const { body } = this.match;
    if (body === undefined) return 0;
    let number = this.numbers.get(body);
    if (number === undefined) {
      const effect = JSON.stringify([body.action, body.ttl, body.extendedError]);
      number = this.numbers.get(effect) ?? this.numbers.size + 1;
      this.numbers.set(effect, number).set(body, number);
    }
    return number;
  }

  private readKey(text: string): void {
    const { trigger, types } = parseRuleKey(text);
    for (const type of types?.types ?? []) this.types.add(type);
    if ('network' in trigger) this.networks[trigger.kind].push(trigger.network);
    else if ('name' in trigger) (trigger.kind === 'qname' ? this.names : this.serverNames).add(trigger.name);
    else {
      this.hasPatterns = true;
      this.patternExamples.push(...examplesOfPattern(trigger));
    }
  }

  private readFields(json: string): void {
    const { action, except } = ruleNodeObject.decode({ list: '', rule: '*', ...JSON.parse(json) });
    for (const name of except) this.names.add(name);
    this.truncates ||= action?.kind === 'truncate';
    if (action?.kind === 'answer-cname') this.targets.add(action.name);
    if (action?.kind === 'answer') for (const { type } of action.records) this.answerTypes.add(type);
  }
}

const views = new WeakMap<Uint8Array, Uint8Array[]>();

/** Rule-lists take a name that starts at index 0. A sampler uses only a few starts, so each view is made once. */
function fromStart(bytes: Uint8Array, start: number): Uint8Array {
  let byStart = views.get(bytes);
  if (byStart === undefined) {
    byStart = [];
    views.set(bytes, byStart);
  }
  byStart[start] ??= bytes.subarray(start);
  return byStart[start];
}
