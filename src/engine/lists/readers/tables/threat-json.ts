import { isObject, type JsonObject } from './json-rows.js';

/** One indicator of a MISP event, a MISP warning list or a STIX bundle. */
export type Indicator =
  /** `record` has `value`, and `type` unless the value says what it is. Its other fields are for `--where`. */
  { readonly record: JsonObject; readonly isDomain?: boolean } | { readonly skipped: string };

const OBSERVABLE_TYPES = /^(?:domain-name|ipv[46]-addr|url)$/;
/** `domain-name:value = 'a.example'`, also with `IN (...)` and `ISSUBSET`. Any other operator is captured too. */
const COMPARISON =
  /(?<![\w.'-])([\w-]+):((?:[\w.*-]|\[[\d*]*\]|'[\w -]*')+)\s*((?:NOT\s+)?(?:[!<>=]+|[A-Z]+))\s*('(?:\\.|[^'\\])*'|\((?:'(?:\\.|[^'\\])*'|[^'()])*\)|[\w.]+)/g;
const STRING = /'((?:\\.|[^'\\])*)'/g;
/** These say more about the same indicator, and do not narrow it. */
const DESCRIPTION = /^(?:network-traffic:(?:dst|src)_ref\.type|domain-name:resolves_to_refs.*)$/;
/** An indicator's fields are copied for each of its values. Real ones have about twenty. */
const MAX_FIELDS = 256;
const MAX_PATTERN_LENGTH = 64 * 1024;

function objectsIn(value: unknown): JsonObject[] {
  return Array.isArray(value) ? value.filter(isObject) : isObject(value) ? [value] : [];
}

function scalarsOf(object: JsonObject): JsonObject {
  const scalars = Object.entries(object).filter(([, value]) => typeof value !== 'object');
  return Object.fromEntries(scalars.slice(0, MAX_FIELDS));
}

function isSet(flag: unknown): boolean {
  return flag === true || flag === 1 || flag === '1';
}

function* mispAttributes(holder: JsonObject, isDeleted = false): Generator<Indicator> {
  for (const attribute of objectsIn(holder.Attribute)) {
    const record = { type: '', ...scalarsOf(attribute) };
    yield isDeleted || isSet(attribute.deleted) ? { skipped: 'deleted attribute' } : { record };
  }
  for (const inner of [holder.response, holder.Event, holder.Object].flatMap(objectsIn))
    yield* mispAttributes(inner, isSet(inner.deleted));
}

function* warningList({ list, type }: JsonObject): Generator<Indicator> {
  for (const value of list as unknown[]) {
    if (type === 'regex') yield { skipped: 'pattern' };
    else yield { record: { value: String(value) }, isDomain: type === 'hostname' };
  }
}

function subjectTypeOf(path: string): string | undefined {
  if (/^network-traffic:(?:dst|src)_ref\.value$/.test(path)) return 'address';
  const [type, property] = path.split(':');
  return property === 'value' && OBSERVABLE_TYPES.test(type) ? type : undefined;
}

/** A name that must be seen together with something else, such as a file, is not bad by itself. */
function* patternValues(indicator: JsonObject, pattern: string): Generator<Indicator> {
  const comparisons = Array.from(pattern.matchAll(COMPARISON), ([, type, property, operator, operand]) => {
    const path = `${type}:${property}`;
    return { path, operand, type: /^(?:=|IN|ISSUBSET)$/.test(operator) ? subjectTypeOf(path) : undefined };
  }).filter(({ path }) => !DESCRIPTION.test(path));
  const subjects = comparisons.filter(({ type }) => type !== undefined);
  const hasPort = comparisons.some(({ path }) => /^network-traffic:(?:dst|src)_port$/.test(path));
  const isConjunction = /\b(?:AND|FOLLOWEDBY)\b/.test(pattern.replace(STRING, ''));
  if (subjects.length === 0) yield { skipped: 'indicator of another type' };
  else if (isConjunction && comparisons.length > (hasPort ? 2 : 1))
    yield { skipped: 'pattern with several conditions' };
  else {
    const fields = scalarsOf(indicator);
    for (const { type, operand } of subjects) {
      for (const [, value] of operand.matchAll(STRING))
        yield { record: { ...fields, type: hasPort ? 'ip:port' : type, value: value.replace(/\\(.)/g, '$1') } };
    }
  }
}

function* stixIndicator(indicator: JsonObject): Generator<Indicator> {
  const { pattern, revoked, valid_until: until, pattern_type: language = 'stix' } = indicator;
  if (revoked === true || Date.parse(String(until)) < Date.now()) yield { skipped: 'revoked or expired indicator' };
  else if ([indicator.indicator_types, indicator.labels].flat().includes('benign'))
    yield { skipped: 'benign indicator' };
  else if (language !== 'stix' || typeof pattern !== 'string') yield { skipped: 'indicator of another type' };
  else if (pattern.length > MAX_PATTERN_LENGTH) yield { skipped: 'pattern longer than 64 KiB' };
  else yield* patternValues(indicator, pattern);
}

/** Beside indicators, bare observables are context, and may be the victim's. Without indicators they are the list. */
function* stixObjects(objects: readonly JsonObject[], takesObservables: boolean): Generator<Indicator> {
  for (const object of objects) {
    if (object.type === 'indicator') yield* stixIndicator(object);
    else if (!OBSERVABLE_TYPES.test(String(object.type))) continue;
    else yield takesObservables ? { record: scalarsOf(object) } : { skipped: 'observable that is no indicator' };
  }
}

function isStixObject({ type, id }: JsonObject): boolean {
  return typeof type === 'string' && typeof id === 'string' && id.startsWith(`${type}--`);
}

/** The indicators of a value in one of the known shapes, or nothing for any other value. */
export function indicatorsOf(value: unknown): Iterable<Indicator> | undefined {
  if (!isObject(value)) return undefined;
  const objects = objectsIn(value.objects);
  if (value.type === 'bundle' || objects.some(isStixObject))
    return stixObjects(objects, !objects.some(({ type }) => type === 'indicator'));
  if (value.type === 'indicator' && 'pattern' in value) return stixIndicator(value);
  if (isStixObject(value)) return stixObjects([value], true);
  if ([value, ...objectsIn(value.response)].some((inner) => isObject(inner.Event) || Array.isArray(inner.Attribute))) {
    // An attribute that a search returned names its event, and is an ordinary record.
    if (!('value' in value)) return mispAttributes(value);
  }
  const isWarningList =
    Array.isArray(value.list) && ('matching_attributes' in value || ('version' in value && 'name' in value));
  return isWarningList && !(value.list as unknown[]).some(isObject) ? warningList(value) : undefined;
}
