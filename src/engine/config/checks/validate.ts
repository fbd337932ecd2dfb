import { isDeepStrictEqual } from 'node:util';
import { MAX_PROBLEMS } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { OPERATOR_LAYER } from '../../schema/objects/layer.js';
import { objectType } from '../../schema/registry.js';
import { describeIssue } from '../../schema/type.js';
import type { Contents } from '../../store/connection.js';
import type { ObjectAddress, ObjectName } from '../../store/objects.js';
import type { Path } from '../../text/parser.js';
import { excerpt } from '../../text/suggest.js';
import { addressId, type Draft, listAddress, type Touched } from '../draft.js';
import type { Effect, Effects } from '../effects.js';
import { describeObject, entryKindOfList, idOf } from '../kinds.js';
import { type ConfigurationProblem, describeMissing, InvalidConfiguration } from '../problems.js';
import { findCycles } from './cycles.js';

type Problems = Generator<ConfigurationProblem>;

const NAMED_USERS = 10;
const NAMED_LINKS = 12;

function abridged(names: readonly string[], total: number, separator: string): string {
  return [...names, ...(total > names.length ? [`${total - names.length} more`] : [])].join(separator);
}

/**
 * Checks two rules. First, an object in any layer, even a hidden one, may refer only to objects that some layer stores.
 * Second, an active object must be complete, and may refer only to active objects, without cycles.
 */
class Review {
  private readonly contents: Contents;
  private readonly stored = new Map<string, boolean>();
  private readonly active = new Map<string, boolean>();

  constructor(
    private readonly draft: Draft,
    private readonly effects: Effects,
    private readonly provisioned?: string,
  ) {
    this.contents = draft.contents;
  }

  *problems(): Problems {
    for (const change of this.draft.touched.values()) yield* this.checkStored(change);
    for (const list of this.draft.editedLists.values()) {
      const address = listAddress(list);
      const hasEntries = this.contents.lists.count(list) > 0;
      const subject = `entries of ${describeObject(list.type, { name: list.name }, list.layer)}`;
      yield* this.checkLayer(address, subject, hasEntries);
      if (hasEntries && !this.isStored(address)) {
        yield { message: describeMissing(this.contents, address), culprits: [address], path: ['list'] };
      }
    }
    for (const effect of this.effects.objects.values()) yield* this.checkActive(effect);
    yield* this.checkCycles();
  }

  private *checkStored(change: Touched): Problems {
    const { type, key, layer, before, after } = change;
    const subject = (): string => describeObject(type, after ?? before ?? {}, layer);
    if (layer !== OPERATOR_LAYER) yield* this.checkLayer(change, subject(), after !== undefined);
    else if (after === undefined && (objectType(type).singleton || (type === 'layer' && key === OPERATOR_LAYER))) {
      yield { message: `${subject()} cannot be deleted`, culprits: [change], path: [] };
      return;
    }
    if (after === undefined) {
      if (!this.isStored(change)) yield* this.checkUnused(change, subject());
      return;
    }
    for (const target of change.references ?? objectType(type).references(after)) {
      if (this.isStored(target)) continue;
      yield this.fieldProblem(subject(), [change], target.path, describeMissing(this.contents, target));
    }
  }

  private *checkLayer(address: ObjectAddress, subject: string, hasContent: boolean): Problems {
    const { layer } = address;
    const { layers } = this.effects;
    const culprits = [address];
    if (hasContent && layers.get(layer) === undefined) {
      yield { message: `${subject}: ${layers.describeMissing(layer)}`, culprits, path: ['layer'] };
    }
    if (layer !== this.provisioned && layers.isFollowed(layer) && this.draft.layersBefore.isFollowed(layer)) {
      const message = `${subject}: this layer follows a source; change it there, or override it in the operator layer`;
      yield { message, culprits, path: [], reason: 'layer is provisioned' };
    }
  }

  /** A referring object that this draft wrote is left out here, because `checkStored` reports its field. */
  private *checkUnused(gone: ObjectAddress, subject: string): Problems {
    const isUntouched = (address: ObjectAddress): boolean => !this.draft.touched.has(addressId(address));
    yield* this.inUse(subject, [gone], this.contents.objects.usersOf(gone).filter(isUntouched));
    const listType = entryKindOfList(gone.type)?.listType;
    if (listType === undefined) return;
    for (const layer of this.effects.layers.names) {
      const list = { type: listType, name: gone.key, layer };
      if (this.draft.editedLists.has(addressId(listAddress(list))) || this.contents.lists.count(list) === 0) continue;
      const message = `${subject} has entries in layer ${excerpt(layer)}`;
      yield { message, culprits: [gone], path: [], reason: 'in use' };
    }
  }

  private *checkActive(effect: Effect): Problems {
    const { type, was, now } = effect;
    if (isDeepStrictEqual(was, now)) return;
    if (now === undefined) {
      if (!this.isStored(effect)) return;
      const users = this.contents.objects.usersOf(effect).filter((user) => this.stillRefers(user, effect));
      yield* this.inUse(`${describeObject(type, was ?? {})}, which would be hidden,`, this.places(effect), users);
      return;
    }
    const { issues, references } =
      effect.references === undefined
        ? objectType(type).validate(now)
        : { issues: objectType(type).issuesOfWhole(now), references: effect.references };
    for (const { path, message } of issues) {
      yield this.fieldProblem(describeObject(type, now), this.places(effect), path, message);
    }
    for (const target of references) {
      if (this.isActive(target) || !this.isStored(target)) continue;
      const message = `${describeObject(target.type, { name: target.key })} is hidden`;
      yield this.fieldProblem(describeObject(type, now), this.places(effect), target.path, message);
    }
  }

  private *checkCycles(): Problems {
    const targetsOf = (name: ObjectName): ObjectName[] => this.activeTargets(name);
    for (const cycle of findCycles(this.effects.objects.values(), targetsOf)) {
      const names = [...cycle, cycle[0]].slice(0, NAMED_LINKS).map(({ type, key }) => `${type} ${excerpt(key)}`);
      const message = `these refer to each other in a cycle: ${abridged(names, cycle.length + 1, ' -> ')}`;
      yield { message, culprits: cycle.slice(0, NAMED_LINKS).flatMap((name) => this.places(name)), path: [] };
    }
  }

  private *inUse(subject: string, culprits: ObjectAddress[], users: ObjectAddress[]): Problems {
    if (users.length === 0) return;
    const named = users.slice(0, NAMED_USERS);
    const names = named.map((user) => describeObject(user.type, this.draft.get(user) ?? {}, user.layer));
    const message = `${subject} is used by ${abridged(names, users.length, ', ')}`;
    yield { message, culprits: [...culprits, ...named], path: [], reason: 'in use' };
  }

  private fieldProblem(subject: string, culprits: ObjectAddress[], path: Path, message: string): ConfigurationProblem {
    return { message: `${subject}: ${describeIssue({ path, message })}`, culprits, path };
  }

  private places({ type, key }: ObjectName): ObjectAddress[] {
    return this.effects.layers.names.toReversed().map((layer) => ({ type, key, layer }));
  }

  private activeTargets(name: ObjectName): ObjectName[] {
    const fields: Table | undefined = this.effects.active(name);
    if (fields === undefined) return [];
    return [...(this.effects.objects.get(idOf(name))?.references ?? objectType(name.type).references(fields))];
  }

  private stillRefers(user: ObjectName, target: ObjectName): boolean {
    return this.activeTargets(user).some((name) => idOf(name) === idOf(target));
  }

  private isStored(name: ObjectName): boolean {
    return remembered(this.stored, name, () => this.contents.objects.exists(name));
  }

  private isActive(name: ObjectName): boolean {
    return remembered(this.active, name, () => this.effects.active(name) !== undefined);
  }
}

function remembered(answers: Map<string, boolean>, name: ObjectName, ask: () => boolean): boolean {
  const answer = answers.get(idOf(name)) ?? ask();
  answers.set(idOf(name), answer);
  return answer;
}

/** Refuses a draft that would leave the configuration inconsistent. `provisioned` is the followed layer it may edit. */
export function review(draft: Draft, effects: Effects, provisioned?: string): void {
  const problems: ConfigurationProblem[] = [];
  for (const problem of new Review(draft, effects, provisioned).problems()) {
    if (problems.push(problem) === MAX_PROBLEMS) break;
  }
  if (problems.length > 0) throw new InvalidConfiguration(problems);
}
