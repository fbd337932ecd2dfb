import type { Role } from '../base/roles.js';
import { isTable, type Table, type Value } from '../base/value.js';
import { didYouMean, excerpt } from '../text/suggest.js';
import { plainPunctuation } from '../text/typography.js';
import { type CheckContext, type Decoded, REDACTED, type ValueType } from './type.js';

/** Which cached data becomes invalid when a resolver's field changes. */
export type Invalidation =
  | 'everything'
  /** The domains whose items in the list were added, removed or changed. */
  | 'listed-domains'
  /** Everything, if the resolver starts or stops asking for signatures. */
  | 'signatures'
  /** Answers for subnets, and the domains that enter or leave the whitelist. */
  | 'subnet-answers'
  /** Entries that would outlive a lowered limit. */
  | 'longer-ttls';

export interface FieldOptions {
  /** In canonical form. It is applied when decoding, and never stored. */
  readonly default?: Value;
  /** A number outside these bounds is stored as given, and decoded as the nearer bound. */
  readonly clamp?: readonly [minimum: string, maximum: string];
  readonly readOnly?: boolean;
  readonly secret?: boolean;
  /** For a boolean argument of a command: the lowest role that may set it. */
  readonly access?: Role;
  /** Why the field, though accepted and stored, does nothing. */
  readonly noEffect?: string;
  /** Left out of the reference, of completion and of the form of its table. */
  readonly unlisted?: boolean;
  /** A value in the text format, for templates and the reference. */
  readonly example?: string;
  /** Another name that is accepted for it. */
  readonly alias?: string;
  readonly invalidates?: Invalidation;
}

export interface Field<T = unknown> extends FieldOptions {
  readonly type: ValueType;
  readonly help: string;
  readonly required: boolean;
  decode(canonical: Value | undefined): T;
}

export type Fields = Readonly<Record<string, Field>>;
export type DecodedFields<Declared extends Fields> = { readonly [Name in keyof Declared]: Decoded<Declared[Name]> };

export function field<T>(type: ValueType<T>, help: string, options: FieldOptions & { default: Value }): Field<T>;
export function field<T>(type: ValueType<T>, help: string, options?: FieldOptions): Field<T | undefined>;
export function field(type: ValueType, help: string, options: FieldOptions = {}): Field {
  const bounds = options.clamp?.map((bound) => type.decode(bound) as number);
  return {
    ...options,
    type,
    help,
    required: false,
    decode(canonical = options.default) {
      if (canonical === undefined) return undefined;
      const decoded = type.decode(canonical);
      return bounds === undefined ? decoded : Math.max(bounds[0], Math.min(bounds[1], decoded as number));
    },
  };
}

export function required<T>(type: ValueType<T>, help: string, options: FieldOptions = {}): Field<T> {
  return { ...(field(type, help, options) as Field<T>), required: true };
}

export interface FieldCheck {
  /** The fields that must be there, in place of those declared as required. */
  readonly demanded?: readonly string[];
  /** Drops read-only fields instead of refusing them. */
  readonly ignoreReadOnly?: boolean;
}

/** The fields of an object, of a table inside one, or of a command. */
export class FieldSet<Declared extends Fields = Fields> {
  private readonly names: readonly string[];
  private readonly requiredNames: readonly string[];
  private readonly bySpelling = new Map<string, string>();

  /** `retired` has advice for names that older versions used. */
  constructor(
    readonly fields: Declared,
    private readonly retired: Readonly<Record<string, string>> = {},
  ) {
    this.names = Object.keys(fields);
    this.requiredNames = this.names.filter((name) => fields[name].required);
    for (const name of this.names) this.bySpelling.set(name, name).set(fields[name].alias ?? name, name);
  }

  /** The declared name for one that may be an alias or in another case. */
  resolve(written: string): string | undefined {
    return this.bySpelling.get(written) ?? this.bySpelling.get(plainPunctuation(written).toLowerCase());
  }

  describeUnknown(written: string): string {
    const start = `unknown field ${excerpt(written)}`;
    if (Object.hasOwn(this.retired, written)) return `${start}; ${this.retired[written]}`;
    if (/[+\]-]$/.test(written) && this.resolve(written.replace(/\[.*|[+-]$/s, '')) !== undefined) {
      return `${start}; only an update can change part of a field`;
    }
    return start + didYouMean(written, this.names);
  }

  /** The fields that are right, canonical and in declared order. `valid` says whether that is all of them. */
  check(table: Table, context: CheckContext, options: FieldCheck = {}): { fields: Table; valid: boolean } {
    const given = new Map<string, Value | undefined>();
    let valid = true;
    for (const written of Object.keys(table)) {
      const name = this.resolve(written);
      if (name !== undefined && this.fields[name].readOnly && options.ignoreReadOnly) continue;
      const fault = this.faultOf(written, name, given);
      if (fault !== undefined) context.report(fault, [written], true);
      else if (name !== undefined) given.set(name, this.checkField(name, written, table[written], context));
      valid &&= fault === undefined && name !== undefined && given.get(name) !== undefined;
    }
    if (!this.hasDemanded(given, context, options.demanded)) valid = false;
    const fields: Table = {};
    for (const name of this.names) {
      const value = given.get(name);
      if (value !== undefined) fields[name] = value;
    }
    return { fields, valid };
  }

  /** Reports each of the `demanded` fields that is not given. */
  hasDemanded(given: { has(name: string): boolean }, context: CheckContext, demanded = this.requiredNames): boolean {
    let hasAll = true;
    for (const name of demanded) {
      if (given.has(name)) continue;
      context.report(`missing required field '${name}'`);
      hasAll = false;
    }
    return hasAll;
  }

  decode(table: Table): DecodedFields<Declared> {
    const decoded: Record<string, unknown> = {};
    for (const name of this.names) decoded[name] = this.fields[name].decode(table[name]);
    return decoded as DecodedFields<Declared>;
  }

  mayHoldSecret(name: string): boolean {
    const declared: Field | undefined = this.fields[name];
    return declared?.secret === true || declared?.type.redact !== undefined;
  }

  /** Also takes a table that was never checked, such as a request on its way to the log. */
  redact(table: Table): Table {
    const redacted = { ...table };
    for (const written of Object.keys(table)) {
      const name = this.resolve(written.replace(/\[.*|[+-]$/s, ''));
      if (name === undefined) continue;
      const { secret, type } = this.fields[name];
      if (secret || (type.redact !== undefined && written.includes('['))) redacted[written] = REDACTED;
      else if (type.redact !== undefined) redacted[written] = type.redact(table[written]);
    }
    return redacted;
  }

  private faultOf(written: string, name: string | undefined, given: Map<string, unknown>): string | undefined {
    if (name === undefined) return this.describeUnknown(written);
    if (this.fields[name].readOnly) return `the field '${name}' is read-only`;
    return given.has(name) ? `the field '${name}' is given more than once` : undefined;
  }

  private checkField(name: string, written: string, value: Value, context: CheckContext): Value | undefined {
    const { type, secret = false, noEffect } = this.fields[name];
    const outer = context.secret;
    context.secret ||= secret || type.redact !== undefined;
    const canonical = context.checkPart(written, type, value);
    context.secret = outer;
    if (noEffect !== undefined && canonical !== 'false') context.warn(`has no effect: ${noEffect}`, [written]);
    return canonical;
  }
}

export interface TableType<Declared extends Fields> extends ValueType<DecodedFields<Declared>> {
  readonly fields: Declared;
}

/** A table with declared fields. */
export function tableOf<Declared extends Fields>(fields: Declared): TableType<Declared> {
  const set = new FieldSet(fields);
  const expected = `{${Object.keys(fields)
    .filter((name) => !fields[name].unlisted)
    .join(' ')}}`;
  const hasSecrets = Object.values(fields).some(({ secret, type }) => secret || type.redact !== undefined);
  return {
    expected,
    fields,
    shape: 'table',
    part: (key) => fields[set.resolve(String(key)) ?? '']?.type,
    check(value, context) {
      if (!isTable(value)) return context.mismatch(`a table ${expected}`, value);
      // Only the fields that are secret are hidden in messages, not the whole table.
      const outer = context.secret;
      context.secret &&= !hasSecrets;
      const checked = set.check(value, context);
      context.secret = outer;
      return checked.valid ? checked.fields : undefined;
    },
    decode: (canonical) => set.decode(canonical as Table),
    redact: hasSecrets ? (value) => (isTable(value) ? set.redact(value) : REDACTED) : undefined,
  };
}
