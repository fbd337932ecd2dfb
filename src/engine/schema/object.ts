import type { Table, Value } from '../base/value.js';
import { formatInline } from '../text/print.js';
import { excerpt } from '../text/suggest.js';
import { listOf } from './containers.js';
import { type DecodedFields, type Field, FieldSet, type Fields, field } from './fields.js';
import { oneOf, string } from './scalars.js';
import {
  type AdminValue,
  CheckContext,
  describePath,
  type Issue,
  lenient,
  mapped,
  type Reference,
  type Report,
  type ValueType,
} from './type.js';
import { variantsOf } from './variants.js';

/** An entry of `pre-edits` or `post-edits`. `defaults` with no fields resets all of them. */
export interface LayerEdit {
  readonly kind: 'defaults' | 'hide';
  readonly fields: readonly string[];
}

export interface Declaration<Declared extends Fields> {
  readonly name: string;
  readonly help: string;
  /** The fields that identify an object; none for a type that has exactly one. */
  readonly key: readonly (keyof Declared & string)[];
  /** Without `comment`, `errors`, `pre-edits` and `post-edits`, which are added. */
  readonly fields: Declared;
  /** False for a type that stands outside layers. */
  readonly layered?: boolean;
  /** Advice for field names that older versions used. */
  readonly retired?: Readonly<Record<string, string>>;
  /** A rule about the key fields, which holds in every layer. */
  keyRule?(fields: Table, report: Report): void;
  /** A rule across fields, which holds for the object that the layers compose. */
  rule?(object: DecodedFields<Declared>, report: Report, warn: Report): void;
  /** Names the fields that have no effect. It is for list entries, which are too many to validate again. */
  idleFields?(fields: Table): { field: string; message: string }[];
}

export interface Validation {
  /** The fields that are right: canonical, and in declared order. */
  readonly fields: Table;
  readonly issues: readonly Issue[];
  readonly warnings: readonly Issue[];
  readonly references: readonly Reference[];
  readonly adminValues: readonly AdminValue[];
}

export interface ValidationOptions {
  /**
   * For the fields that one layer gives an object: only key fields are required, and rules across fields do not apply.
   */
  readonly partial?: boolean;
  /** For text that was pasted from `get`: drops read-only fields instead of refusing them. */
  readonly ignoreReadOnly?: boolean;
}

const KEY_SEPARATOR = '\x01';

function layerEdits(fieldNames: readonly string[]): ValueType<readonly LayerEdit[]> {
  const names = (type: ValueType<string>): ValueType<{ fields: readonly string[] }> =>
    mapped(listOf({ ...type, expected: 'field' }), (fields) => ({ fields }));
  const edit = variantsOf('edit', {
    defaults: { help: 'Resets these fields, or all of them.', argument: names(oneOf(...fieldNames)) },
    hide: { help: 'Hides the object.', argument: names(string) },
  });
  const withArgument = lenient(edit, (value) => {
    const items = Array.isArray(value) ? value : [value];
    return items.length === 1 ? [items[0], []] : value;
  });
  // Version 7.0 took a single edit in place of the list.
  return lenient(listOf(withArgument), (value) =>
    Array.isArray(value) && value.length === 2 && typeof value[0] === 'string' && Array.isArray(value[1])
      ? [value]
      : value,
  );
}

function withCommonFields({ fields, layered = true }: Declaration<Fields>): Fields {
  const all: Record<string, Field> = { ...fields, comment: field(string, 'A note of your own.') };
  if (layered) {
    const edits = layerEdits(Object.keys(all));
    all['pre-edits'] = field(edits, "Changes to what lower layers give, before this layer's fields apply.", {
      example: '((defaults ()))',
    });
    all['post-edits'] = field(edits, "Changes after this layer's fields apply.", { example: '((hide ()))' });
  }
  all.errors = field(listOf(string), 'What went wrong once the object was put to use.', { readOnly: true });
  return all;
}

/** One type of object: its validation, keys and decoding, made from its declaration. */
export class ObjectType<Config = DecodedFields<Fields>> {
  readonly name: string;
  readonly help: string;
  readonly keyFields: readonly string[];
  readonly singleton: boolean;
  /** With the fields that all objects have. */
  readonly fields: Fields;
  readonly fieldSet: FieldSet;
  private readonly requiredKeyFields: readonly string[];
  private readonly fieldsThatMayWarn: readonly string[];

  constructor(private readonly declaration: Declaration<Fields>) {
    this.name = declaration.name;
    this.help = declaration.help;
    this.keyFields = declaration.key;
    this.singleton = declaration.key.length === 0;
    this.fields = withCommonFields(declaration);
    this.fieldSet = new FieldSet(this.fields, declaration.retired);
    this.requiredKeyFields = this.keyFields.filter((name) => this.fields[name].required);
    this.fieldsThatMayWarn = Object.keys(this.fields).filter(
      (name) => this.fields[name].noEffect !== undefined || this.fields[name].type.shape === 'table',
    );
  }

  /** Takes the fields alone, without `object` and `layer`. */
  validate(table: Table, { partial = false, ignoreReadOnly }: ValidationOptions = {}): Validation {
    const context = new CheckContext();
    const demanded = partial ? this.requiredKeyFields : undefined;
    const { fields, valid } = this.fieldSet.check(table, context, { demanded, ignoreReadOnly });
    if (valid) {
      const report: Report = (message, below) => context.report(message, below);
      this.declaration.keyRule?.(fields, report);
      if (!partial) this.declaration.rule?.(this.fieldSet.decode(fields), report, context.warn.bind(context));
    }
    const { issues, warnings, references, adminValues } = context;
    return { fields, issues, warnings, references, adminValues };
  }

  /** What `validate` would add for a whole object whose fields are known to be right, each by itself. */
  issuesOfWhole(fields: Table): readonly Issue[] {
    const context = new CheckContext();
    if (this.fieldSet.hasDemanded(new Set(Object.keys(fields)), context)) {
      this.declaration.rule?.(this.fieldSet.decode(fields), context.report.bind(context), () => {});
    }
    return context.issues;
  }

  /** Checks the key fields of a table, and ignores the others. */
  validateKey(table: Table): Validation {
    const entries = Object.entries(table).filter(([name]) =>
      this.keyFields.includes(this.fieldSet.resolve(name) ?? ''),
    );
    return this.validate(Object.fromEntries(entries), { partial: true });
  }

  /** Takes canonical fields, and applies defaults and clamps. */
  decode(fields: Table): Config {
    return this.fieldSet.decode(fields) as Config;
  }

  /** One field of `decode`, for the types of which there may be a million objects. */
  decodeField<Name extends keyof Config & string>(name: Name, canonical: Value | undefined): Config[Name] {
    return this.fields[name].decode(canonical) as Config[Name];
  }

  /** Identifies canonical fields among objects of this type, and sorts them. For a type keyed by name it is the name. */
  keyOf(fields: Table): string {
    if (this.keyFields.length === 1) return (fields[this.keyFields[0]] as string | undefined) ?? '';
    return this.keyFields.map((name) => this.keyPart(name, fields[name])).join(KEY_SEPARATOR);
  }

  /** Names an object in a message: `policy 'block'`, `binding policy='block' server='1'`. */
  describe(fields: Table): string {
    const show = (value: Value): string => (typeof value === 'string' ? excerpt(value) : formatInline(value, 'tell'));
    const present = this.keyFields.filter((name) => fields[name] !== undefined);
    const parts = present.map((name) => (this.keyFields.length === 1 ? '' : `${name}=`) + show(fields[name]));
    return [this.name, ...parts].join(' ');
  }

  /** The objects that canonical fields name; they may be the fields of a single layer. */
  references(fields: Table): readonly Reference[] {
    return this.validate(fields, { partial: true, ignoreReadOnly: true }).references;
  }

  /** The settings that do not do what they say, each with the name of its top-level field. */
  warnings(fields: Table): { field: string; message: string }[] {
    if (this.declaration.idleFields !== undefined) return this.declaration.idleFields(fields);
    // Most objects, and nearly all list entries, have no field that could warn, and are not checked again.
    const ruleTakesWarn = this.declaration.rule?.length === 3;
    if (!ruleTakesWarn && !this.fieldsThatMayWarn.some((name) => fields[name] !== undefined)) return [];
    return this.validate(fields, { ignoreReadOnly: true }).warnings.map(({ path, message }) => ({
      field: String(path[0]),
      message: `${describePath(path)}${message.startsWith('has ') ? '' : ':'} ${message}`,
    }));
  }

  /** A copy that is safe for logs, diffs and history. */
  redact(fields: Table): Table {
    return this.fieldSet.redact(fields);
  }

  private keyPart(name: string, value: Value | undefined): string {
    if (value === undefined) return '';
    const text = this.fields[name].type.sortKey?.(value) ?? (value as string);
    return text.replace(/[\x00-\x02]/g, (character) => `\x02${character.charCodeAt(0)}`);
  }
}

export function defineObject<Declared extends Fields>(
  declaration: Declaration<Declared>,
): ObjectType<DecodedFields<Declared>> {
  return new ObjectType(declaration as unknown as Declaration<Fields>);
}
