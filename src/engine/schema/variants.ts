import type { Value } from '../base/value.js';
import { didYouMean, excerpt } from '../text/suggest.js';
import { plainPunctuation } from '../text/typography.js';
import type { CheckContext, Decoded, ValueType } from './type.js';

/** One form of a tagged value: `keyword`, or `(keyword ARGUMENT)`. */
export interface Variant {
  readonly help: string;
  /** It decodes to the properties that the result has beside `kind`. */
  readonly argument?: ValueType<object>;
}

export type Variants = Readonly<Record<string, Variant>>;

export type DecodedVariant<Declared extends Variants> = {
  [Kind in keyof Declared]: { readonly kind: Kind } & (Declared[Kind] extends { argument: infer Argument }
    ? Readonly<Decoded<Argument>>
    : unknown);
}[keyof Declared];

export function variantSyntax(kind: string, { argument }: Variant): string {
  return argument === undefined ? kind : `(${kind} ${argument.expected})`;
}

/** A tagged union. `retired` has advice for keywords that older versions used. */
export function variantsOf<Declared extends Variants>(
  expected: string,
  variants: Declared,
  retired: Readonly<Record<string, string>> = {},
): ValueType<DecodedVariant<Declared>> {
  const words = Object.keys(variants);

  function check(value: Value, context: CheckContext): Value | undefined {
    const [head, ...rest] = Array.isArray(value) ? value : [value];
    if (typeof head !== 'string') {
      return context.mismatch(
        `${expected} as KEYWORD or (KEYWORD ARGUMENT)`,
        value,
        head ? ' with no keyword first' : '',
      );
    }
    const kind = plainPunctuation(head).trim().toLowerCase();
    if (!Object.hasOwn(variants, kind)) {
      const hint = Object.hasOwn(retired, kind) ? `; ${retired[kind]}` : didYouMean(kind, words);
      return context.report(`unknown ${expected} ${excerpt(head)}${hint}`, Array.isArray(value) ? [0] : []);
    }
    const { argument } = variants[kind];
    if (rest.length !== (argument === undefined ? 0 : 1)) {
      const takes = argument === undefined ? 'no argument' : 'one argument';
      return context.report(`'${kind}' takes ${takes}: write ${variantSyntax(kind, variants[kind])}`);
    }
    if (argument === undefined) return kind;
    const canonical = context.checkPart(1, argument, rest[0]);
    return canonical === undefined ? undefined : [kind, canonical];
  }

  function decode(canonical: Value): DecodedVariant<Declared> {
    const [kind, argument] = (typeof canonical === 'string' ? [canonical] : canonical) as [string, Value];
    return { kind, ...variants[kind].argument?.decode(argument) } as DecodedVariant<Declared>;
  }

  const argumentOf = (kind: string): ValueType | undefined => variants[kind]?.argument;
  const type = { variants, expected, words, check, decode, argumentOf };
  return type;
}

/** The forms of a type that `variantsOf` made. */
export function variantsIn(type: ValueType): Variants | undefined {
  return 'variants' in type ? (type.variants as Variants) : undefined;
}

/** Stands for a type that is not defined yet, because it contains itself. */
export function recursive<T>(expected: string, type: () => ValueType<T>): ValueType<T> {
  return {
    expected,
    resolve: type,
    check: (value, context) => type().check(value, context),
    decode: (canonical) => type().decode(canonical),
  };
}
