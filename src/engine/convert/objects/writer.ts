import { basename } from 'node:path';
import type { Place } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { OPERATOR_LAYER } from '../../schema/objects/layer.js';
import { objectType } from '../../schema/registry.js';
import { describeIssue } from '../../schema/type.js';
import { HeapBudget } from '../heap-budget.js';
import { type ConvertedList, Output } from '../output.js';
import type { ConversionLog } from '../report.js';

/** Adds objects that have their source line as a comment. An invalid one fails the conversion at that line. */
export class ObjectWriter {
  readonly output = new Output(new HeapBudget());
  readonly lists: ConvertedList[] = [];
  private readonly names = new Map<object, string>();

  constructor(private readonly report: ConversionLog) {}

  add(type: string, place: Place, fields: Table): void {
    this.output.add(type, OPERATOR_LAYER, this.checked(type, place, fields));
  }

  /** Returns the name, which has a number appended if it was taken. */
  addNamed(type: string, wanted: string, place: Place, fields: Table = {}): string {
    const { name: _, ...others } = this.checked(type, place, { name: wanted, ...fields });
    return this.output.generate(type, OPERATOR_LAYER, wanted, others);
  }

  /** Builds a part of the description the first time that it is met, and returns the name of its object. */
  once(part: object, build: () => string): string {
    const name = this.names.get(part) ?? build();
    this.names.set(part, name);
    return name;
  }

  /** Fails at `place` if these fields, which are a part of an object, are invalid. */
  check(type: string, place: Place, fields: Table): boolean {
    const { issues } = objectType(type).validate(fields);
    for (const issue of issues) this.report.fail(place, `${type}: ${describeIssue(issue)}`);
    return issues.length === 0;
  }

  private checked(type: string, place: Place, fields: Table): Table {
    // A part of this object that has failed would be reported again, at a less exact place.
    if (this.report.failures.length === 0) this.check(type, place, fields);
    return { ...fields, comment: `${basename(place.file ?? '')}:${place.line}` };
  }
}
