import { isDeepStrictEqual } from 'node:util';
import type { Table, Value } from '../base/value.js';
import type { ObjectType } from '../schema/object.js';
import { objectType, objectTypes } from '../schema/registry.js';
import { checkValue, REDACTED } from '../schema/type.js';
import type { Contents } from '../store/connection.js';
import { DATABASE_ID } from '../store/seed.js';
import type { Draft } from './draft.js';
import { describeObject } from './kinds.js';

/** A scratch copy has this state if a secret of one of its objects was replaced. */
export const SECRETS_HIDDEN = 'secrets-hidden';

/** One of these is valid for each kind of secret: text, hexadecimal or base64, and a table. */
const PLACEHOLDERS: readonly Value[] = [REDACTED, '0'.repeat(32), {}];

function secretFieldsOf(type: ObjectType, fields: Table): string[] {
  const redacted = type.redact(fields);
  return Object.keys(fields).filter((name) => !isDeepStrictEqual(fields[name], redacted[name]));
}

const typesWithSecrets = objectTypes.filter(({ fieldSet, fields }) =>
  Object.keys(fields).some((name) => fieldSet.mayHoldSecret(name)),
);

/** As `redact`, but the result is a valid object. */
function withPlaceholders(type: ObjectType, fields: Table): Table {
  const result = type.redact(fields);
  for (const name of secretFieldsOf(type, fields)) {
    const checked = [result[name], ...PLACEHOLDERS].map((value) => checkValue(type.fields[name].type, value).value);
    const valid = checked.find((value) => value !== undefined);
    if (valid === undefined) delete result[name];
    else result[name] = valid;
  }
  return result;
}

/** Replaces each secret in a copy of the database, in history too. Saved state is dropped, as it may hold anything. */
export function replaceSecrets({ objects, history, state }: Contents): void {
  state.keepOnly(DATABASE_ID);
  for (const type of typesWithSecrets) {
    for (const object of objects.scan(type.name)) {
      if (secretFieldsOf(type, object.fields).length === 0) continue;
      objects.write(object, object.fields, withPlaceholders(type, object.fields));
      state.set(SECRETS_HIDDEN, 'true');
    }
    history.rewriteEarlierFields(type.name, (fields) => withPlaceholders(type, fields));
  }
}

/** Describes an object of the layer that holds a secret, if there is one. */
export function findSecretIn({ objects }: Contents, layer: string): string | undefined {
  for (const type of typesWithSecrets) {
    for (const { fields } of objects.scan(type.name, { layer })) {
      if (secretFieldsOf(type, fields).length > 0) return describeObject(type.name, fields, layer);
    }
  }
  return undefined;
}

/** A dump that a reader made has placeholders, and loading it would overwrite the real secrets with them. */
export function* warnOfPlaceholders(draft: Draft): Generator<string> {
  for (const { type, layer, after } of draft.touched.values()) {
    if (after === undefined || !typesWithSecrets.includes(objectType(type))) continue;
    for (const [name, value] of Object.entries(after)) {
      if (!objectType(type).fieldSet.mayHoldSecret(name) || !/\(secret\)"|\?\.\.\."/.test(JSON.stringify(value)))
        continue;
      yield `${describeObject(type, after, layer)}: ${name} has the text that stands for a hidden secret, not the secret`;
    }
  }
}
