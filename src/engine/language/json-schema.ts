import type { Field, Fields } from '../schema/fields.js';
import type { ObjectType } from '../schema/object.js';
import { objectTypes } from '../schema/registry.js';
import type { ValueType, WordForm } from '../schema/type.js';
import { type Variants, variantsIn } from '../schema/variants.js';
import { fieldsIn } from './slots.js';

export type JsonSchema = { readonly [keyword: string]: unknown };

/** A dump quotes every word, but a file written by hand may have numbers and booleans. */
function ofWord(form: WordForm, { words }: ValueType): JsonSchema {
  switch (form.kind) {
    case 'keyword':
      return { enum: words?.flatMap((word) => (/^-?\d+$/.test(word) ? [word, Number(word)] : word)) };
    case 'boolean':
      return { enum: [true, false, 'true', 'false', 1, 0, '1', '0'] };
    case 'integer':
      return { type: ['integer', 'string'], minimum: form.minimum, maximum: form.maximum, pattern: '^[+-]?[0-9]+$' };
    case 'text':
      return { type: ['string', 'number', 'boolean'], ...(words && { examples: words }) };
  }
}

/** Where a version of JSON Schema keeps its definitions, and its keyword for the parts of a tuple. */
interface Dialect {
  readonly definitions: string;
  readonly parts: 'items' | 'prefixItems';
}

/** The version that editors know best. */
const DRAFT_7: Dialect = { definitions: '#/definitions', parts: 'items' };

/** A schema can tell the form of a value, but not whether an address or a name is right. */
export class SchemaWriter {
  readonly definitions: Record<string, JsonSchema> = {};
  private readonly names = new Map<Variants, string>();

  constructor(private readonly dialect: Dialect = DRAFT_7) {}

  object(type: ObjectType): JsonSchema {
    const table = this.table(type.fields, type.keyFields);
    const layer = { type: 'string', description: 'The layer that holds this object; operator by default.' };
    const origins = { type: 'object', readOnly: true, description: 'In a composed dump, the layer of each field.' };
    return {
      description: type.help,
      ...table,
      properties: { object: { const: type.name }, layer, origins, ...table.properties },
    };
  }

  /** Only those of `mayDemand` are required: a layer may leave the other fields of an object to another layer. */
  table(fields: Fields, mayDemand = Object.keys(fields) as readonly string[]): JsonSchema & { properties: object } {
    const properties = Object.entries(fields).flatMap(([name, field]) =>
      (field.alias === undefined ? [name] : [name, field.alias]).map((key) => [key, this.field(field)]),
    );
    const required = mayDemand.filter((name) => fields[name].required && fields[name].alias === undefined);
    return {
      type: 'object',
      properties: Object.fromEntries(properties),
      ...(required.length > 0 && { required }),
      additionalProperties: false,
    };
  }

  private field({ type, help, readOnly, noEffect, default: fallback }: Field): JsonSchema {
    const description = noEffect === undefined ? help : `${help} Has no effect: ${noEffect}.`.trimStart();
    if (readOnly) return { description, readOnly };
    const schema = this.value(type);
    // In this draft, whatever stands beside a reference is ignored.
    return {
      description,
      ...(fallback !== undefined && { default: fallback }),
      ...(schema.$ref ? { allOf: [schema] } : schema),
    };
  }

  private value(declared: ValueType): JsonSchema {
    const type = declared.resolve?.() ?? declared;
    if (type.tableForm) return { anyOf: [this.value({ ...type, tableForm: undefined }), this.value(type.tableForm)] };
    const [variants, fields, element] = [variantsIn(type), fieldsIn(type), type.part?.(0)];
    if (variants !== undefined) return this.variants(type.expected, variants);
    if (fields !== undefined) return this.table(fields);
    if (element === undefined) return type.wordForm === undefined ? {} : ofWord(type.wordForm, type);
    const items = this.value(element);
    if (type.shape === 'table') return { type: 'object', additionalProperties: items };
    // A list of one word or table may be written as that word or table.
    // biome-ignore lint/suspicious/noThenProperty: it is a keyword of JSON Schema.
    if (type.shape === 'list') return { if: { type: 'array' }, then: { type: 'array', items }, else: items };
    const parts: JsonSchema[] = [];
    for (let part: ValueType | undefined = element; part; part = type.part?.(parts.length))
      parts.push(this.value(part));
    return { type: 'array', [this.dialect.parts]: parts, minItems: parts.length, maxItems: parts.length };
  }

  private variants(kind: string, variants: Variants): JsonSchema {
    let name = this.names.get(variants);
    if (name === undefined) {
      name = `${kind.replace(/\W+/g, '-')}-value`;
      if (Object.hasOwn(this.definitions, name)) name += `-${this.names.size}`;
      this.names.set(variants, name);
      // It is named before it is built, because it may contain itself.
      this.definitions[name] = {};
      const forms = Object.entries(variants).map(([keyword, { help: description, argument }]) => {
        if (argument === undefined) return { description, enum: [keyword, [keyword]] };
        return {
          description,
          type: 'array',
          [this.dialect.parts]: [{ const: keyword }, this.value(argument)],
          minItems: 2,
          maxItems: 2,
        };
      });
      this.definitions[name] = { anyOf: forms };
    }
    return { $ref: `${this.dialect.definitions}/${name}` };
  }
}

/** Describes what `dumpconf --json` writes: an array of objects, or one object. */
export function jsonSchema(): JsonSchema {
  const writer = new SchemaWriter();
  const types = objectTypes.map((type) => [type.name, writer.object(type)]);
  const byType = objectTypes.map(({ name }) => ({
    if: { type: 'object', properties: { object: { const: name } }, required: ['object'] },
    // biome-ignore lint/suspicious/noThenProperty: it is a keyword of JSON Schema.
    then: { $ref: `#/definitions/${name}` },
  }));
  const anyObject = { $ref: '#/definitions/any-object' };
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'cacheserve configuration',
    if: { type: 'array' },
    // biome-ignore lint/suspicious/noThenProperty: it is a keyword of JSON Schema.
    then: { type: 'array', items: anyObject },
    else: anyObject,
    definitions: {
      'any-object': {
        type: 'object',
        required: ['object'],
        properties: { object: { description: 'The type of this object.', enum: objectTypes.map(({ name }) => name) } },
        allOf: byType,
      },
      ...Object.fromEntries(types),
      ...writer.definitions,
    },
  };
}
