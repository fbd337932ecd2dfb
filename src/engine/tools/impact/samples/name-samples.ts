import { writeOctets } from '../../../dns/message-query.js';
import { MAX_NAME_LENGTH, nameFromBytes, parseName, ROOT } from '../../../dns/name.js';
import type { WireName } from '../../../dns/record.js';
import { wireNameOfKey } from '../../../lists/name-index.js';
import { type ImpactBudget, WORK } from '../budget.js';

/** A name that stands for all names that the policies cannot tell from it. */
export interface NameSample {
  readonly name: WireName;
  /** Another of them, if there is one. An alias needs two names. */
  other?: WireName;
  /** A name whose unmentioned subdomains are among them. */
  parent?: WireName;
  /** How many of the names that the configuration mentions are among them. */
  names: number;
  /** How many of those names have their unmentioned subdomains among them. */
  domains: number;
  /** Whether the names that nothing in the configuration mentions are among them. */
  isTheRest: boolean;
  /** What the rule-lists say about it. */
  readonly rules: string;
}

/** Gives the same small number to names that it treats alike, and 0 to those that it has nothing to do with. */
export type NameTest = (bytes: Uint8Array, start: number, end: number) => number;

export interface NameTests {
  readonly tests: readonly NameTest[];
  /** Those of `tests` that stand for rule-lists. */
  readonly ruleTests: readonly NameTest[];
  /** Whether any test treats a name and its subdomains differently. */
  readonly tellsSubdomains: boolean;
  /** Whether any test treats `www` unlike other labels. */
  readonly tellsWww: boolean;
  /** A label that no name of the configuration has. */
  readonly freshLabel: string;
}

/** What a list's entry is about, for the counts of a sample. */
type Counted = 'name' | 'subdomains' | 'both' | 'neither';

const WWW = '\x03www';
const FAMILIAR_NAME = parseName('example.com');
const [DOT, BACKSLASH] = [0x2e, 0x5c];
/** A name is written here, so that labels fit in front of it. */
const NAME_START = MAX_NAME_LENGTH;
const SIGNATURES_PER_VALUE = 2 ** 26;

/**
 * Splits all names into sets that the tests treat alike. How a name is treated follows from its closest ancestor that the
 * configuration mentions, so three names for each mentioned one cover everything: itself, `www` and any other subdomain.
 */
export class NameSampler {
  private readonly bytes = Buffer.alloc(2 * MAX_NAME_LENGTH + 2);
  private readonly samples = new Map<number, NameSample>();
  /** For each test, from a signature so far and the test's value to the next signature. */
  private readonly steps: Map<number, number>[];
  private signatures = 1;
  private readonly fresh: string;

  constructor(
    private readonly options: NameTests,
    private readonly budget: ImpactBudget,
  ) {
    this.steps = options.tests.map(() => new Map());
    this.fresh = String.fromCharCode(options.freshLabel.length) + options.freshLabel;
    const unmentioned = this.fresh + ROOT;
    const isFamiliarFree = this.signatureAt(this.write(FAMILIAR_NAME)) === this.signatureAt(this.write(unmentioned));
    if (isFamiliarFree) this.sampleAt(NAME_START, this.write(FAMILIAR_NAME));
    Object.assign(this.sampleAt(NAME_START, this.write(unmentioned)), { isTheRest: true, parent: ROOT });
    this.sampleAt(NAME_START, this.write(this.fresh + unmentioned));
  }

  /** Takes a name that the configuration mentions. `isSpecial` says that some test knows this very name. */
  addName(name: WireName, isSpecial = false, counts: Counted = 'both'): void {
    this.addWritten(this.write(name), isSpecial, counts);
  }

  /** Takes a name as a list stores it. `skip` can turn it down once it is in wire form. */
  addKey(key: Buffer, start: number, end: number, skip: NameTest, counts: Counted = 'both'): void {
    const written = this.writeKey(key, start, end);
    if (!skip(this.bytes, NAME_START, written)) this.addWritten(written, false, counts);
  }

  /**
   * Counts this many more names, with their subdomains, in the set of this key. The caller knows that they belong
   * there, which saves testing each.
   */
  countLike(key: Buffer, start: number, end: number, count: number): void {
    const sample = this.sampleAt(NAME_START, this.writeKey(key, start, end));
    sample.names += count;
    sample.domains += count;
  }

  /** Also tries the ancestors of the last name. A name in a policy zone stops wildcards from covering those. */
  addAncestors(): void {
    const { bytes } = this;
    let end = NAME_START;
    while (bytes[end] !== 0) end += bytes[end] + 1;
    // Each step overwrites only labels that it has passed.
    for (let start = NAME_START + bytes[NAME_START] + 1; start < end; start += bytes[start] + 1) {
      this.sampleAt(start, end + 1);
      const below = this.sampleBelow(start, end + 1, this.fresh);
      if (below !== undefined) below.parent ??= nameFromBytes(bytes, start);
      if (this.options.tellsWww) this.sampleBelow(start, end + 1, WWW);
    }
  }

  /** Takes one name that is treated in a way of its own, as when it matches a pattern. */
  addExample(name: WireName): void {
    this.sampleAt(NAME_START, this.write(name));
  }

  /** Puts each of these labels in front of a name of each set, for the selector that tests the first label. */
  addFirstLabels(labels: readonly string[]): void {
    for (const { parent } of [...this.samples.values()]) {
      if (parent === undefined) continue;
      const end = this.write(parent);
      for (const label of labels) {
        this.sampleBelow(this.prepend(NAME_START, this.fresh), end, label);
        this.sampleBelow(NAME_START, end, label);
      }
    }
  }

  /** The rest comes first, then the largest sets. */
  finish(): NameSample[] {
    const size = ({ isTheRest, names, domains }: NameSample): number => (isTheRest ? 2 ** 53 : names + domains);
    return [...this.samples.values()].sort((left, right) => size(right) - size(left));
  }

  private addWritten(end: number, isSpecial: boolean, counts: Counted = 'both'): void {
    const { tellsSubdomains, tellsWww } = this.options;
    const own = this.sampleAt(NAME_START, end);
    if (counts === 'name' || counts === 'both') own.names++;
    const below = tellsSubdomains || isSpecial ? this.sampleBelow(NAME_START, end, this.fresh) : own;
    if (below !== undefined) {
      if (counts === 'subdomains' || counts === 'both') below.domains++;
      below.parent ??= nameFromBytes(this.bytes, NAME_START);
    }
    if (below?.other === undefined) this.sampleBelow(this.prepend(NAME_START, this.fresh), end, this.fresh);
    if (tellsWww || isSpecial) this.sampleBelow(NAME_START, end, WWW);
  }

  private sampleBelow(start: number, end: number, label: string): NameSample | undefined {
    return end - start + label.length > MAX_NAME_LENGTH ? undefined : this.sampleAt(this.prepend(start, label), end);
  }

  private prepend(start: number, label: string): number {
    writeOctets(this.bytes, start - label.length, label);
    return start - label.length;
  }

  private sampleAt(start: number, end: number): NameSample {
    const signature = this.signatureAt(end, start);
    let sample = this.samples.get(signature);
    if (sample === undefined) {
      const rules = this.options.ruleTests.map((test) => test(this.bytes, start, end)).join();
      sample = { name: nameFromBytes(this.bytes, start), names: 0, domains: 0, isTheRest: false, rules };
      this.samples.set(signature, sample);
    } else if (sample.other === undefined) {
      const name = nameFromBytes(this.bytes, start);
      if (name !== sample.name) sample.other = name;
    }
    return sample;
  }

  private signatureAt(end: number, start = NAME_START): number {
    const { tests } = this.options;
    this.budget.spend(WORK.name * (tests.length + 1));
    let signature = 0;
    for (let index = 0; index < tests.length; index++) {
      const value = tests[index](this.bytes, start, end);
      if (value === 0) continue;
      const step = (value - 1) * SIGNATURES_PER_VALUE + signature;
      signature = this.steps[index].get(step) ?? this.signatures++;
      if (signature === this.signatures - 1) this.steps[index].set(step, signature);
    }
    return signature;
  }

  private write(name: WireName): number {
    return writeOctets(this.bytes, NAME_START, name);
  }

  private writeKey(key: Buffer, start: number, end: number): number {
    const { bytes } = this;
    let label = NAME_START;
    let to = label + 1;
    for (let at = start; at < end; at++, to++) {
      const byte = key[at];
      if (byte === BACKSLASH || (byte === DOT && at === start))
        return NAME_START + wireNameOfKey(key, start, end).copy(bytes, NAME_START);
      bytes[to] = byte;
      if (byte !== DOT) continue;
      bytes[label] = to - label - 1;
      label = to;
    }
    bytes[label] = to - label - 1;
    bytes[to] = 0;
    return to + 1;
  }
}
