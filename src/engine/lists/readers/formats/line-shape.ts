import type { Entries } from '../entries.js';
import { hasBytesAt } from '../line-reader.js';

/** The text around the name in the last rule. Generated files repeat it on every line, which then needs no parsing. */
export class LineShape {
  private lead: Buffer | undefined;
  private trail = Buffer.alloc(0);
  private isRewrite = false;

  constructor(private readonly entries: Entries) {}

  /** From a line that adds the name that begins at `start` to a plain list, and does nothing else. */
  learn(line: string, start: number, name: string, isRewrite = false): void {
    if (isRewrite && !this.entries.lost.hasExamples('rewrite')) return;
    this.lead = Buffer.from(line.slice(0, start));
    this.trail = Buffer.from(line.slice(start + name.replace(/\.$/, '').length));
    this.isRewrite = isRewrite;
  }

  /** False if the line has another shape. */
  read(bytes: Buffer, start: number, end: number): boolean {
    const { lead, trail, entries } = this;
    const nameEnd = end - trail.length;
    if (lead === undefined || start + lead.length >= nameEnd) return false;
    if (!hasBytesAt(bytes, start, end, lead) || !hasBytesAt(bytes, nameEnd, end, trail)) return false;
    if (!entries.addPlain(bytes, start + lead.length, nameEnd)) return false;
    if (this.isRewrite) entries.lost.count('rewrite');
    return true;
  }
}
