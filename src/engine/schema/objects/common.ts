import { type Field, required } from '../fields.js';
import { nonEmptyString } from '../scalars.js';

export function nameField(of: string): Field<string> {
  return required(nonEmptyString, `The name of the ${of}.`);
}

/** Advice for a field that only Vantio 5 had. */
export function vantioField(instead: string): string {
  return `that is a Vantio 5 field: ${instead}`;
}
