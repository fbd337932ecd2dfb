import type { WireName } from '../dns/record.js';
import { sameBytes } from '../request/entries.js';
import type { NameBytes } from '../request/query.js';
import type { MatchType, Selector } from '../schema/selectors.js';
import { nameOnList } from './list-selectors.js';
import type { PolicyObjects } from './objects.js';
import { type CompiledSelector, Match, matchIf, needing } from './policy.js';
import { nameBytesOf } from './providers.js';
import type { ObjectSlot } from './slots.js';

type NameSelector = Extract<Selector, { kind: `qname${string}` }>;

export interface GroupDefinition {
  readonly lists: readonly { readonly list: string; readonly match: MatchType }[];
  readonly groups: readonly string[];
}

function equals({ name, nameLength }: NameBytes, start: number, other: NameBytes): boolean {
  return nameLength - start === other.nameLength && sameBytes(name, start, other.name, 0, other.nameLength);
}

function isWithin(current: NameBytes, ancestor: NameBytes): boolean {
  let at = 0;
  while (current.nameLength - at > ancestor.nameLength) at += 1 + current.name[at];
  return equals(current, at, ancestor);
}

function matchingName(wire: WireName, match: MatchType): CompiledSelector {
  const name = nameBytesOf(wire);
  switch (match) {
    case 'exact':
      return ({ step }) => matchIf(equals(step, 0, name));
    case 'exact-or-www': {
      const www = nameBytesOf(`\x03www${wire}`);
      return ({ step }) => matchIf(equals(step, 0, name) || equals(step, 0, www));
    }
    case 'subdomain':
      return ({ step }) => matchIf(isWithin(step, name));
    case 'proper-subdomain':
      return ({ step }) => matchIf(step.nameLength > name.nameLength && isWithin(step, name));
  }
}

/** Runs a named selector or a group, as it is defined at the time. */
export function throughSlot(slot: ObjectSlot<CompiledSelector>): CompiledSelector {
  return needing({ slot }, (query) => {
    if (!query.enter()) return Match.halt;
    const match = slot.current(query);
    query.leave();
    return match;
  });
}

/** Applies a selector to the name that the client asked for, whichever alias target is the current name. */
export function onOriginalName(selector: CompiledSelector): CompiledSelector {
  return (query) => {
    const { step } = query;
    query.step = query.steps[0];
    const match = selector(query);
    query.step = step;
    return match;
  };
}

export function groupMembers({ lists, groups }: GroupDefinition, objects: PolicyObjects): CompiledSelector[] {
  return [
    ...lists.map(({ list, match }) => nameOnList(objects, list, match)),
    ...groups.map((group) => throughSlot(objects.groups.get(group))),
  ];
}

export function compileNameSelector(selector: NameSelector, objects: PolicyObjects): CompiledSelector {
  switch (selector.kind) {
    case 'qname':
      return nameOnList(objects, selector.list, selector.match);
    case 'qname-is':
      return matchingName(selector.name, selector.match);
    case 'qname-prefix':
      return nameOnList(objects, selector.list, 'first-label');
    case 'qname-in-group':
      return throughSlot(objects.groups.get(selector.group));
  }
}
