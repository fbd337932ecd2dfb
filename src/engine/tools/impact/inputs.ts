import { localZoneObject } from '../../../features/local-zones/objects.js';
import type { Table } from '../../base/value.js';
import { idOf } from '../../config/kinds.js';
import { Named } from '../../policy/slots.js';
import type { Action } from '../../schema/actions.js';
import { nameGroupObject } from '../../schema/objects/lists.js';
import { actionObject, policyObject, selectorObject } from '../../schema/objects/policy.js';
import { ruleListObject } from '../../schema/objects/rules.js';
import { objectType } from '../../schema/registry.js';
import type { Selector } from '../../schema/selectors.js';
import type { ObjectName } from '../../store/objects.js';
import type { ActiveObjects } from './active-objects.js';

/** A selector that looks at the query itself, and not at other selectors. */
export type Test = Exclude<Selector, { kind: 'and' | 'or' | 'not' | 'named-selector' }>;

/** What a test looks at. */
export type Subject =
  | 'name'
  | 'asked name'
  | 'type'
  | 'class'
  | 'flag'
  | 'client'
  | 'destination'
  | 'device'
  | 'time'
  | 'answer'
  | 'cache'
  | 'rate'
  | 'size'
  | 'progress';

/** The analysis tries every value of a subject that its tests can tell apart, so each new selector needs a line here. */
export const SUBJECTS: Readonly<Record<Test['kind'], Subject>> = {
  'answer-address': 'answer',
  'cache-miss': 'cache',
  calendar: 'time',
  'client-address': 'client',
  'client-address-is': 'client',
  'destination-address': 'destination',
  'destination-address-is': 'destination',
  device: 'device',
  'device-id': 'device',
  'device-id-is': 'device',
  'initial-qname': 'progress',
  'original-qname': 'asked name',
  'original-qname-in-group': 'asked name',
  'original-qname-is': 'asked name',
  qclass: 'class',
  qflag: 'flag',
  qname: 'name',
  'qname-in-group': 'name',
  'qname-is': 'name',
  'qname-prefix': 'name',
  qtype: 'type',
  ratelimiter: 'rate',
  'response-size': 'size',
  result: 'answer',
  'server-address': 'answer',
  synthesized: 'progress',
  'type-exists-at-qname': 'answer',
};

export function isTest(selector: Selector): selector is Test {
  return selector.kind in SUBJECTS;
}

function testsIn(selector: Selector): Test[] {
  if (isTest(selector)) return [selector];
  if (selector.kind === 'not') return testsIn(selector.selector);
  return selector.kind === 'named-selector' ? [] : selector.selectors.flatMap(testsIn);
}

/** All that the queries of one view can meet. */
export interface ViewInputs {
  /** By `idOf`. */
  readonly objects: ReadonlyMap<string, ObjectName>;
  readonly tests: readonly Test[];
  readonly actions: readonly Action[];
  /** Whether a name is still tested after its lookup. */
  readonly testsNamesLate: boolean;
}

interface Parts {
  readonly references: readonly ObjectName[];
  readonly tests: readonly Test[];
  readonly action?: Action;
}

function hasTestOf(parts: readonly Parts[], subject: Subject): boolean {
  return parts.some(({ tests }) => tests.some(({ kind }) => SUBJECTS[kind] === subject));
}

/** Follows the references from a view's bindings and resolver. */
export class InputFinder {
  private readonly parts = new Map<string, Parts>();
  /** By resolver and time zone, so that many views share one string. */
  private readonly plainPlans = new Named((resolver) => new Named((zone) => JSON.stringify([resolver, zone])));

  constructor(private readonly objects: ActiveObjects) {}

  /** Equal for two views that treat queries alike, apart from their device-nodes. Empty for no view. */
  planOf(view: string): string {
    const fields = this.objects.get('view', view);
    if (fields === undefined) return '';
    const bindings = this.objects.where('binding', 'view', view);
    const own = this.plainPlans.get(String(fields.resolver)).get(String(fields['time-zone'] ?? ''));
    if (bindings.length === 0) return own;
    const placed = bindings.map(({ policy, when, priority }) => JSON.stringify([policy, when, priority]));
    return own + placed.sort().join('');
  }

  inputsOf(view: string): ViewInputs {
    const [objects, late] = [new Map<string, ObjectName>(), new Map<string, ObjectName>()];
    const resolver = this.objects.get('view', view)?.resolver;
    if (resolver !== undefined) {
      this.collect({ type: 'resolver', key: String(resolver) }, objects);
      for (const owner of [view, undefined]) {
        for (const { policy, when = 'prequery' } of this.objects.where('binding', 'view', owner)) {
          this.collect({ type: 'policy', key: String(policy) }, objects);
          if (when !== 'prequery') this.collect({ type: 'policy', key: String(policy) }, late);
        }
      }
    }
    const partsOf = (names: Map<string, ObjectName>): Parts[] =>
      Array.from(names.values(), (name) => this.partsOf(name));
    const parts = partsOf(objects);
    return {
      objects,
      tests: parts.flatMap(({ tests }) => tests),
      actions: parts.flatMap(({ action }) => action ?? []),
      testsNamesLate: hasTestOf(partsOf(late), 'name') || hasTestOf(parts, 'asked name'),
    };
  }

  /** The local zones that a resolver serves. */
  zonesOf(resolver: string): Table[] {
    return [resolver, undefined].flatMap((owner) => this.objects.where('local-zone', 'resolver', owner));
  }

  /** From every policy and selector, bound or not. */
  allTestsOf(subject: Subject): Test[] {
    const kinds = Object.keys(SUBJECTS).filter((kind) => SUBJECTS[kind as Test['kind']] === subject);
    const tests: Test[] = [];
    for (const type of ['policy', 'selector']) {
      for (const [key, { selector = '' }] of this.objects.ofType(type)) {
        // Reading every subscriber's policy in full would take seconds.
        const text = JSON.stringify(selector);
        if (kinds.some((kind) => text.includes(kind))) tests.push(...this.partsOf({ type, key }).tests);
      }
    }
    return tests.filter(({ kind }) => SUBJECTS[kind] === subject);
  }

  private collect(first: ObjectName, found: Map<string, ObjectName>): void {
    for (const waiting = [first]; waiting.length > 0; ) {
      const name = waiting.pop() as ObjectName;
      if (found.has(idOf(name))) continue;
      found.set(idOf(name), name);
      for (const reference of this.partsOf(name).references) waiting.push(reference);
    }
  }

  private partsOf(name: ObjectName): Parts {
    const parts = this.parts.get(idOf(name)) ?? this.read(name);
    this.parts.set(idOf(name), parts);
    return parts;
  }

  private read({ type, key }: ObjectName): Parts {
    const fields = this.objects.get(type, key);
    if (fields === undefined) return { references: [], tests: [] };
    const references = objectType(type).references(fields);
    switch (type) {
      case 'policy': {
        const { selector, action } = policyObject.decode(fields);
        return { references, tests: testsIn(selector), action };
      }
      case 'resolver': {
        const zones = this.zonesOf(key).map((zone) => ({ type: 'local-zone', key: localZoneObject.keyOf(zone) }));
        return { references: [...references, ...zones], tests: [] };
      }
      case 'selector':
        return { references, tests: testsIn(selectorObject.decode(fields).selector) };
      case 'action':
        return { references, tests: [], action: actionObject.decode(fields).action };
      case 'rule-list':
        return { references, tests: [], action: ruleListObject.decode(fields).action };
      case 'name-group':
        return { references, tests: nameGroupObject.decode(fields).lists.map((list) => ({ kind: 'qname', ...list })) };
      default:
        return { references, tests: [] };
    }
  }
}
