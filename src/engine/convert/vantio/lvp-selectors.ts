import type { Value } from '../../base/value.js';
import { allOf } from '../output.js';

export interface StagedSelector {
  readonly selector: Value;
  /** The selector required the postquery stage, which is now the `when` of a binding. */
  readonly postquery: boolean;
}

function isWord(value: Value | undefined, word: string): boolean {
  return typeof value === 'string' && value.toLowerCase() === word;
}

function isPostquery(value: Value): boolean {
  const [head, ...rest] = [value].flat();
  return isWord(head, 'postquery') && rest.flat().every((flag) => flag === '1' || flag === 'true');
}

function isPrequery(value: Value): boolean {
  return Array.isArray(value) && value.length === 2 && isWord(value[0], 'not') && [value[1]].flat().every(isPostquery);
}

/** The selectors that must all match. `selectors` may also be a plain list of them. */
function conjuncts(value: Value): Value[] {
  if (!Array.isArray(value) || isPostquery(value)) return [value];
  if (value.length === 0 || Array.isArray(value[0]) || isPostquery(value[0])) return value.flatMap(conjuncts);
  return value.length === 2 && isWord(value[0], 'and') && Array.isArray(value[1])
    ? value[1].flatMap(conjuncts)
    : [value];
}

/** Vantio's `(exact LIST)` matches the names of a list and none below them. It may name several lists. */
function withoutExact(value: Value): Value {
  if (Array.isArray(value) && value.length === 1) return [withoutExact(value[0])];
  if (!Array.isArray(value) || value.length !== 2) return value;
  const [head, argument] = value;
  if (isWord(head, 'exact')) {
    const matches = [argument].flat().map((list): Value => ['qname', [list, 'exact']]);
    if (matches.length === 0) return value;
    return matches.length === 1 ? matches[0] : ['or', matches];
  }
  if (isWord(head, 'not')) return [head, withoutExact(argument)];
  const isCompound = isWord(head, 'and') || isWord(head, 'or');
  return isCompound && Array.isArray(argument) ? [head, argument.map(withoutExact)] : value;
}

/** Takes the stage out of a selector. One that is left inside an `or` makes the selector invalid, as it should. */
export function splitStage(value: Value): StagedSelector {
  const all = conjuncts(value).map(withoutExact);
  return {
    selector: allOf(all.filter((item) => !isPostquery(item) && !isPrequery(item))),
    postquery: all.some(isPostquery),
  };
}
