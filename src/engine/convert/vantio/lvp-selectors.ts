import type { Value } from '../../base/value.js';
import { allOf } from './output.js';

export interface StagedSelector {
  readonly selector: Value;
  /** It demanded the stage that a binding's `when` now names. */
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

/** Takes the stage out of a selector. One that is left inside an `or` makes the selector invalid, as it should. */
export function splitStage(value: Value): StagedSelector {
  const all = conjuncts(value);
  return {
    selector: allOf(all.filter((item) => !isPostquery(item) && !isPrequery(item))),
    postquery: all.some(isPostquery),
  };
}
