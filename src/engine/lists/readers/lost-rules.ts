import type { Place, Problem } from '../../base/errors.js';
import { excerpt } from '../../text/suggest.js';
import type { ListEdit } from '../edit.js';
import type { ListType } from '../keys.js';
import { REMOVED, RecordCursor } from '../records.js';

/** What a plain list cannot keep, most harmful first. Each text follows a count of rules. */
const LOSSES = {
  covered: ['exception is', 'exceptions are', 'dropped, and blocked by a loaded entry'],
  wildcard: ['rule is', 'rules are', 'only for the names below a domain, but the domain itself is loaded'],
  exact: ['rule is', 'rules are', "for one name only, but the match type 'subdomain' that others need blocks more"],
  rewrite: ['rewrite is', 'rewrites are', 'loaded without the answer'],
  exception: ['other exception is', 'other exceptions are', 'dropped'],
  'address exception': ['exception for addresses is', 'exceptions for addresses are', 'dropped'],
  rule: ['rule is', 'rules are', 'dropped for having a pattern, a modifier or another trigger'],
} as const;

export type LossKind = keyof typeof LOSSES;

const SHOWN_RULES = 3;
/** Further exceptions are counted, but not compared with the entries. */
const MAX_COMPARED_EXCEPTIONS = 100_000;

interface Loss {
  count: number;
  readonly rules: string[];
  place?: Place;
}

interface Exception {
  readonly rule: string;
  /** Canonical. */
  readonly name: string;
  readonly place: Place;
}

function domainsOf(name: string): string[] {
  return [name, ...Array.from(name.matchAll(/\./g), ({ index }) => name.slice(index + 1))];
}

/** Those of the names that the edit puts on the list, found in one pass. */
function listedAmong(names: Iterable<string>, edit: ListEdit): Set<string> {
  const listed = new Set<string>();
  const cursor = new RecordCursor(edit.chunks);
  for (const name of [...new Set(names)].sort()) {
    const key = Buffer.from(name, 'latin1');
    cursor.skipTo(key);
    if (!cursor.done && cursor.compareToKey(key) === 0 && (cursor.header & REMOVED) === 0) listed.add(name);
  }
  return listed;
}

/** The rules whose meaning is lost when they are loaded into a plain list. */
export class LostRules {
  private readonly losses = new Map<LossKind, Loss>();
  private readonly exceptions: Exception[] = [];

  add(kind: LossKind, rule: string, place?: Place): void {
    const loss = this.lossOf(kind);
    loss.place ??= place;
    if (loss.count++ < SHOWN_RULES) loss.rules.push(excerpt(rule.trim().replace(/\s+/g, ' ')));
  }

  /** Whether enough examples are known, so that `count` can take the place of `add`. */
  hasExamples(kind: LossKind): boolean {
    return this.lossOf(kind).count >= SHOWN_RULES;
  }

  count(kind: LossKind): void {
    this.lossOf(kind).count++;
  }

  addException(rule: string, name: string | undefined, place: Place): void {
    if (name === undefined || this.exceptions.length >= MAX_COMPARED_EXCEPTIONS) this.add('exception', rule, place);
    else this.exceptions.push({ rule, name, place });
  }

  /** One warning for each kind of loss. `edit` is what the list gets. Rules about names mean nothing to an address-list. */
  warnings(edit: ListEdit, type: ListType): Problem[] {
    const exceptions = this.exceptions.splice(0);
    const listed = listedAmong(
      exceptions.flatMap(({ name }) => domainsOf(name)),
      edit,
    );
    for (const { rule, name, place } of exceptions)
      this.add(domainsOf(name).some((domain) => listed.has(domain)) ? 'covered' : 'exception', rule, place);
    return Object.entries(LOSSES).flatMap(([kind, [one, many, fate]]) => {
      const { count, rules, place } = this.lossOf(kind as LossKind);
      const subject = (count === 1 ? one : many).replace(this.lossOf('covered').count > 0 ? '' : 'other ', '');
      const more = count > rules.length ? ` and ${count - rules.length} more` : '';
      const applies = type === 'name-list' || kind === 'address exception';
      return count === 0 || !applies
        ? []
        : [{ message: `${count} ${subject} ${fate}: ${rules.join(', ')}${more}`, place }];
    });
  }

  private lossOf(kind: LossKind): Loss {
    let loss = this.losses.get(kind);
    if (loss === undefined) {
      loss = { count: 0, rules: [] };
      this.losses.set(kind, loss);
    }
    return loss;
  }
}
