import type { Place } from '../../base/errors.js';
import { getEntry, type Table, type Value } from '../../base/value.js';
import { checkValue, describeIssue, type ValueType } from '../../schema/type.js';
import type { ConversionLog, ConversionOutcome } from '../report.js';

/** An object of the dump, as one layer has it. */
export interface SourceObject {
  readonly type: string;
  readonly layer: string;
  /** With keys in lower case, and without `object`, `type` and `layer`. */
  readonly fields: Table;
  readonly place: Place;
  locate(field: string): Place;
}

/** One field of the input. The first outcome that it is given goes into the report. */
export class SourceField {
  private settled = false;

  constructor(
    readonly name: string,
    readonly value: Value,
    readonly source: SourceObject,
    private readonly label: string,
    private readonly report: ConversionLog,
  ) {}

  get layer(): string {
    return this.source.layer;
  }

  get open(): boolean {
    return !this.settled;
  }

  settle(outcome: ConversionOutcome, note = ''): void {
    if (this.settled) return;
    this.settled = true;
    this.report.add({ line: this.source.locate(this.name).line, object: this.label, field: this.name, outcome, note });
  }

  /** Stops the conversion, since leaving this field out would let more clients in. */
  failRestriction(why: string): void {
    this.settle('not-converted', why);
    const message = `${this.label}: ${this.name} restricts access and cannot be converted: ${why}`;
    this.report.fail(this.source.locate(this.name), message);
  }

  /** The canonical value. If it has the wrong form, the field is reported as not converted. */
  read(type: ValueType, restricts = false): Value | undefined {
    const { value, issues } = checkValue(type, this.value);
    if (value !== undefined) return value;
    const why = `${describeIssue(issues[0])}; correct it in the dump`;
    if (restricts) this.failRestriction(why);
    else this.settle('not-converted', why);
    return undefined;
  }

  decode<T>(type: ValueType<T>): T | undefined {
    const canonical = this.read(type);
    return canonical === undefined ? undefined : type.decode(canonical);
  }
}

/** An object with its versions from all layers, the strongest first. */
export class VantioObject {
  readonly fields: readonly SourceField[];

  constructor(
    readonly label: string,
    readonly shares: readonly SourceObject[],
    private readonly hiddenLayers: ReadonlySet<string>,
    report: ConversionLog,
  ) {
    this.fields = shares.flatMap((share) =>
      Object.entries(share.fields).map(([name, value]) => new SourceField(name, value, share, label, report)),
    );
  }

  get layer(): string {
    return this.shares[0].layer;
  }

  get name(): string {
    return this.text('name') ?? '';
  }

  text(name: string): string | undefined {
    const value = this.shares.map(({ fields }) => getEntry(fields, name)).find((found) => found !== undefined);
    return typeof value === 'string' ? value : undefined;
  }

  /** The field that is in force. The same field in weaker layers is reported as not converted. */
  take(name: string): SourceField | undefined {
    const all = this.fields.filter((field) => field.name === name);
    const winner = all.find(({ layer }) => layer === this.layer || !this.hiddenLayers.has(layer));
    for (const field of all) {
      if (field === winner) continue;
      const why = winner === undefined ? 'its layer is hidden' : `layer ${winner.layer} overrides it`;
      field.settle('not-converted', `${why}, so it is not in force; set it up by hand if that is to change`);
    }
    return winner;
  }

  /** Gives an outcome to the fields that have none yet: all of them, or those named. */
  settle(outcome: ConversionOutcome, note: string, names?: readonly string[]): void {
    for (const field of this.fields) if (names?.includes(field.name) ?? true) field.settle(outcome, note);
  }
}
