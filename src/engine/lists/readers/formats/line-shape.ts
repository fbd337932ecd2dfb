import type { Entries } from '../entries.js';
import { hasBytesAt } from '../line-reader.js';

/** What stood around the name in the last rule. Generated files repeat it on every line, which then needs no parsing. */
export class LineShape {
  private lead: Buffer | undefined;
  private trail = Buffer.alloc(0);

  /** From a line that does nothing but add the name that begins at `start`. */
  learn(line: string, start: number, name: string): void {
    this.lead = Buffer.from(line.slice(0, start));
    this.trail = Buffer.from(line.slice(start + name.replace(/\.$/, '').length));
  }

  /** False if the line has another shape. */
  read(entries: Entries, bytes: Buffer, start: number, end: number): boolean {
    const { lead, trail } = this;
    const nameEnd = end - trail.length;
    if (lead === undefined || start + lead.length >= nameEnd) return false;
    if (!hasBytesAt(bytes, start, end, lead) || !hasBytesAt(bytes, nameEnd, end, trail)) return false;
    return entries.addPlain(bytes, start + lead.length, nameEnd);
  }
}
