import { localZoneObject } from '../../../features/local-zones/objects.js';
import type { Value } from '../../base/value.js';
import { composeAll, LayerStack } from '../../config/layers.js';
import { addressFromBytes, reverseName } from '../../dns/address.js';
import { RecordType } from '../../dns/constants.js';
import {
  childName,
  isWildcardName,
  MAX_LABEL_LENGTH,
  MAX_NAME_LENGTH,
  parentName,
  parseName,
  ROOT,
} from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { wireNameOfKey } from '../../lists/name-index.js';
import { RecordCursor } from '../../lists/records.js';
import { SPECIAL_ZONES } from '../../resolver/front/special-use.js';
import { type ResolverConfig, resolverObject } from '../../schema/objects/resolver.js';
import { ruleNodeObject } from '../../schema/objects/rules.js';
import { parseRuleKey } from '../../schema/rules/rule-key.js';
import type { Contents } from '../../store/connection.js';
import { examplesOfPattern } from '../impact/samples/pattern-examples.js';

export interface VerifyQuestion {
  readonly name: WireName;
  readonly type: number;
}

const { A, AAAA, PTR, SOA, TXT } = RecordType;
/** A label that no real zone is likely to have. */
const UNUSED_LABEL = 'cacheserve-verify';
/** Shows whether a client is served at all, whatever the configuration names. */
const ORDINARY_NAME = parseName('example.com');
const EXAMPLES_PER_PATTERN = 3;

/** Questions in the order in which they were added, each once. */
export class QuestionSet {
  private readonly questions = new Map<string, VerifyQuestion>();

  add(name: WireName, ...types: readonly number[]): void {
    for (const type of types) this.questions.set(`${type} ${name}`, { name, type });
  }

  addBelow(label: string, parent: WireName, ...types: readonly number[]): void {
    if (label.length <= MAX_LABEL_LENGTH && label.length + 1 + parent.length <= MAX_NAME_LENGTH)
      this.add(childName(label, parent), ...types);
  }

  /** A name, and those that a rule which is too wide or too narrow would get wrong. */
  addWithNeighbours(name: WireName): void {
    this.addBelow(UNUSED_LABEL, name, A);
    if (name === ROOT) return;
    const parent = parentName(name);
    this.add(name, A, AAAA, TXT);
    this.addBelow('www', name, A);
    this.addBelow(`x${name.slice(1, 1 + name.charCodeAt(0))}`, parent, A);
    if (parent !== ROOT) this.add(parent, A);
  }

  list(): VerifyQuestion[] {
    return [...this.questions.values()];
  }
}

/** Whether the item at `index` is one of `wanted` that are spread evenly over `count`. The first always is. */
function isSample(index: number, count: number, wanted: number): boolean {
  return Math.floor((index * wanted) / count) > Math.floor(((index - 1) * wanted) / count);
}

function addRecords(set: QuestionSet, records: ResolverConfig['preload'], samples: number): void {
  for (const [index, { name, type, data }] of records.entries()) {
    const isWildcard = isWildcardName(name);
    if (isWildcard) set.addBelow(UNUSED_LABEL, parentName(name), type);
    else set.add(name, type);
    if (!isSample(index, records.length, samples)) continue;
    set.addWithNeighbours(isWildcard ? parentName(name) : name);
    // Some servers make the reverse record of a local address by themselves.
    if ((type === A || type === AAAA) && data.some(Boolean)) set.add(reverseName(addressFromBytes(data)), PTR);
  }
}

function addResolver(set: QuestionSet, resolver: ResolverConfig, samples: number): void {
  addRecords(set, resolver.preload, samples);
  for (const { name, type } of resolver['preload-nxrrset']) set.add(name, type, A);
  for (const name of [...resolver['preload-nxdomain'], ...resolver['synthesize-nxdomain']]) set.addWithNeighbours(name);
  // A rule that only keeps a built-in zone from a forwarder has no data to compare, and each program makes up its SOA.
  const forwards = resolver.forward.filter(
    ({ name, mode }) => mode !== 'off' || !SPECIAL_ZONES.some((zone) => zone.name === name),
  );
  for (const { name } of [...forwards, ...resolver.stub]) {
    if (name === ROOT) continue;
    set.add(name, SOA);
    set.addWithNeighbours(name);
  }
}

function addRule(set: QuestionSet, record: RecordCursor): void {
  const rule = record.key().toString('latin1');
  const { trigger, types } = parseRuleKey(rule);
  const { action, except } = ruleNodeObject.decode({ list: '', rule, ...JSON.parse(String(record.fields()) || '{}') });
  for (const name of except) set.add(name, A);
  if ('pattern' in trigger)
    for (const name of examplesOfPattern(trigger).slice(0, EXAMPLES_PER_PATTERN)) set.add(name, A);
  if (trigger.kind !== 'qname') return;
  const ruleTypes = [
    ...(types?.types ?? []),
    ...(action?.kind === 'answer' ? action.records.map(({ type }) => type) : []),
  ];
  set.addWithNeighbours(trigger.name);
  if (trigger.scope === 'exact' || trigger.scope === 'domain') set.add(trigger.name, ...ruleTypes);
  else set.addBelow(UNUSED_LABEL, trigger.name, ...ruleTypes);
}

/** Takes entries from all over each list, and also the first entries that differ from the others in their fields. */
function addLists(set: QuestionSet, contents: Contents, layers: LayerStack, samples: number): void {
  for (const list of contents.lists.refs()) {
    if (list.type === 'address-list' || !layers.visible.includes(list.layer)) continue;
    const count = contents.lists.count(list);
    const kinds = new Set<string>();
    const record = new RecordCursor(contents.lists.chunks(list));
    for (let index = 0; !record.done; record.advance(), index++) {
      const kind = kinds.size < samples ? record.fields().toString('latin1') : undefined;
      if (kind !== undefined && !kinds.has(kind)) kinds.add(kind);
      else if (!isSample(index, count, samples)) continue;
      if (list.type === 'rule-list') addRule(set, record);
      else set.addWithNeighbours(wireNameOfKey(record.bytes, record.keyStart, record.keyEnd).toString('latin1'));
    }
  }
}

/** The names in selectors such as `(qname-is (NAME subdomain))`, at any depth. */
function addSelector(set: QuestionSet, selector: Value | undefined): void {
  if (!Array.isArray(selector)) return;
  const [kind, argument] = selector;
  if (kind === 'qname-is' || kind === 'original-qname-is')
    set.addWithNeighbours(parseName(String([argument].flat()[0])));
  else for (const part of selector) addSelector(set, part);
}

/** Questions about everything that a configuration treats in a way of its own. `samples` is for each list. */
export function questionsFrom(contents: Contents, samples: number): VerifyQuestion[] {
  const layers = new LayerStack(contents);
  const set = new QuestionSet();
  set.add(ORDINARY_NAME, A, AAAA);
  for (const { fields } of composeAll(contents, 'resolver', layers))
    addResolver(set, resolverObject.decode(fields), samples);
  for (const { fields } of composeAll(contents, 'local-zone', layers)) {
    const zone = localZoneObject.decode(fields);
    set.addWithNeighbours(zone.name);
    addRecords(set, zone.records, samples);
  }
  for (const type of ['policy', 'selector'])
    for (const { fields } of composeAll(contents, type, layers))
      for (const value of Object.values(fields)) addSelector(set, value);
  addLists(set, contents, layers, samples);
  return set.list();
}
