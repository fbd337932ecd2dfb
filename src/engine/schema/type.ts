import { InvalidInput, MAX_PROBLEMS, Refusal } from '../base/errors.js';
import type { Value } from '../base/value.js';
import type { Path } from '../text/parser.js';
import { excerpt } from '../text/suggest.js';

/** Something wrong with a value. */
export interface Issue {
  readonly path: Path;
  readonly message: string;
  /** The fault is in the key at the end of the path, not in its value. */
  readonly atKey?: boolean;
}

/** The name of another object, found at `path`. */
export interface Reference {
  readonly type: string;
  readonly key: string;
  readonly path: Path;
}

/** A value that only an admin may set, change or remove, found at `path`. */
export interface AdminValue {
  readonly path: Path;
  readonly value: Value;
  /** Follows the name of the field in a message: `names a file on the server`. */
  readonly reason: string;
  /** Only an admin may change what is around it, too: the top-level field that holds it, or else the whole object. */
  readonly locks?: boolean;
}

/** What a type of single words takes, as far as a JSON Schema can say it. A `keyword` is one of the type's `words`. */
export type WordForm =
  | { readonly kind: 'text' | 'keyword' | 'boolean' }
  | { readonly kind: 'integer'; readonly minimum: number; readonly maximum: number };

/** One kind of value: how it is checked, stored and read. */
export interface ValueType<T = unknown> {
  /** Its form, for messages and references: `boolean`, `(name ...)`. */
  readonly expected: string;
  /** The canonical form, or undefined after reporting everything that is wrong. */
  check(value: Value, context: CheckContext): Value | undefined;
  /** Takes only what `check` returned. */
  decode(canonical: Value): T;
  /** The keywords that it, or each of its elements, may be. */
  readonly words?: readonly string[];
  /** The type of the objects that it, or each of its elements, names. */
  readonly refersTo?: string;
  /** The type of a list's element or a table's entry; absent from other types. */
  part?(step: string | number): ValueType | undefined;
  /** For a tagged value, the type of what follows this keyword. */
  argumentOf?(keyword: string): ValueType | undefined;
  /** For a type that contains itself, the type that this one stands for. */
  resolve?(): ValueType;
  readonly shape?: 'list' | 'table';
  /** For a type of words that also takes a table, the type of that table. */
  readonly tableForm?: ValueType;
  /** Absent unless its values are single words. */
  readonly wordForm?: WordForm;
  /** Text that sorts values in their natural order, where their own text does not. */
  sortKey?(canonical: Value): string;
  /** Replaces the secrets inside; absent where there are none. */
  redact?(canonical: Value): Value;
}

export type Decoded<Type> = Type extends { decode(canonical: never): infer T } ? T : never;

export const REDACTED = '(secret)';

/** Collects what a check finds, and knows where in the value it is. */
export class CheckContext {
  readonly issues: Issue[] = [];
  /** Values that are valid but do not do what they say. */
  readonly warnings: Issue[] = [];
  readonly references: Reference[] = [];
  readonly adminValues: AdminValue[] = [];
  /** While set, messages do not quote the value. */
  secret = false;
  private readonly path: (string | number)[] = [];

  checkPart(step: string | number, type: ValueType, value: Value): Value | undefined {
    this.path.push(step);
    const canonical = type.check(value, this);
    this.path.pop();
    return canonical;
  }

  report(message: string, below: Path = [], atKey = false): undefined {
    if (this.issues.length < MAX_PROBLEMS) this.issues.push({ path: [...this.path, ...below], message, atKey });
    return undefined;
  }

  warn(message: string, below: Path = []): void {
    if (this.warnings.length < MAX_PROBLEMS) this.warnings.push({ path: [...this.path, ...below], message });
  }

  mismatch(expected: string, found: Value, hint = ''): undefined {
    return this.report(`expected ${expected}, found ${this.describe(found)}${hint}`);
  }

  refer(type: string, key: string): void {
    this.references.push({ type, key, path: [...this.path] });
  }

  noteAdminValue(found: Omit<AdminValue, 'path'>): void {
    this.adminValues.push({ ...found, path: [...this.path] });
  }

  /** Runs a conversion that throws a `Refusal`, and reports that instead. */
  attempt<T>(convert: () => T, below: Path = []): T | undefined {
    try {
      return convert();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return this.report(error.detail ?? error.reason, below);
    }
  }

  private describe(found: Value): string {
    if (typeof found === 'string') return this.secret ? 'something else' : excerpt(found);
    if (!Array.isArray(found)) return 'a table';
    return found.length === 0 ? 'an empty list' : `a list of ${found.length}`;
  }
}

export interface Checked {
  /** Absent when there are issues. */
  readonly value: Value | undefined;
  readonly issues: readonly Issue[];
  readonly references: readonly Reference[];
}

export function checkValue(type: ValueType, value: Value): Checked {
  const context = new CheckContext();
  return { value: type.check(value, context), issues: context.issues, references: context.references };
}

/** A path as one would write it in an update: `listen-on-matching[0][port]`. */
export function describePath(path: Path): string {
  const steps = path.map((step) => excerpt(String(step)).slice(1, -1));
  return steps.map((step, index) => (index === 0 && typeof path[0] === 'string' ? step : `[${step}]`)).join('');
}

export function describeIssue({ path, message, atKey }: Issue): string {
  const where = describePath(atKey ? path.slice(0, -1) : path);
  return where === '' ? message : `${where}: ${message}`;
}

export function refusalOf(issues: readonly Issue[], reason = 'syntax error'): InvalidInput {
  return new InvalidInput(
    reason,
    issues.map((issue) => ({ message: describeIssue(issue) })),
  );
}

/** Checks and decodes a value that comes from a user. Throws `InvalidInput`. */
export function decodeValue<T>(type: ValueType<T>, raw: Value): T {
  const { value, issues } = checkValue(type, raw);
  if (value === undefined) throw refusalOf(issues);
  return type.decode(value);
}

/** Accepts the same values as `type`, and converts them further when decoding. */
export function mapped<From, To>(type: ValueType<From>, convert: (decoded: From) => To): ValueType<To> {
  return { ...type, decode: (canonical) => convert(type.decode(canonical)) };
}

export type Report = (message: string, below?: Path) => void;

/** Adds a rule about a value as a whole, which runs once its parts are right. */
export function refined<T>(type: ValueType<T>, rule: (decoded: T, report: Report) => void): ValueType<T> {
  return {
    ...type,
    check(value, context) {
      let canonical = type.check(value, context);
      if (canonical === undefined) return undefined;
      rule(type.decode(canonical), (message, below) => {
        canonical = context.report(message, below);
      });
      return canonical;
    },
  };
}

/** Warns of the valid values for which `warningOf` gives a message. */
export function withWarning<T>(type: ValueType<T>, warningOf: (decoded: T) => string | undefined): ValueType<T> {
  return {
    ...type,
    check(value, context) {
      const canonical = type.check(value, context);
      const warning = canonical === undefined ? undefined : warningOf(type.decode(canonical));
      if (warning !== undefined) context.warn(warning);
      return canonical;
    },
  };
}

interface AdminRule extends Pick<AdminValue, 'reason' | 'locks'> {
  /** Absent when the rule holds for every value. */
  applies?(canonical: Value): boolean;
}

/** Marks the values of a type as ones that only an admin may set. `config/admin-only.ts` enforces it. */
export function forAdmin<T>(type: ValueType<T>, { applies, ...rule }: AdminRule): ValueType<T> {
  return {
    ...type,
    check(given, context) {
      const value = type.check(given, context);
      if (value !== undefined && (applies?.(value) ?? true)) context.noteAdminValue({ ...rule, value });
      return value;
    },
  };
}

/** Also accepts the other spellings that `rewrite` turns into the usual one. */
export function lenient<T>(type: ValueType<T>, rewrite: (value: Value) => Value): ValueType<T> {
  return { ...type, check: (value, context) => type.check(rewrite(value), context) };
}
