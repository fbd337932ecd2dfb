import { excerpt } from '../../../text/suggest.js';
import { compareKeys } from '../../keys.js';
import { RecordPile } from '../../record-pile.js';
import { NO_BYTES, RecordCursor } from '../../records.js';
import type { Entries } from '../entries.js';
import type { ZoneRecord } from './zone-file.js';

/** A comment that dig or kdig prints around a zone transfer. */
export const TRANSFER_COMMENT = /^;+ (?:<<>> DiG .*\b[ai]xfr\b|[AI]XFR for |XFR size:)/i;

/** Refuses the output of a zone transfer that did not reach its end, which is the SOA again (RFC 5936, section 2.2). */
export class TransferCheck {
  /** Whether the last record so far is an SOA. */
  endsWithSoa = false;
  private isTransfer = false;
  private readonly serials: string[] = [];
  private soaCount = 0;
  /** dig's `+onesoa` leaves the last SOA out. Its closing comment then shows the end. */
  private omitsLastSoa = false;
  private hasClosingComment = false;

  constructor(private readonly entries: Entries) {}

  noteComment(line: string): void {
    if (!TRANSFER_COMMENT.test(line)) return;
    this.isTransfer = true;
    this.omitsLastSoa ||= line.includes('+onesoa');
    this.hasClosingComment ||= /^;+ XFR size:/i.test(line);
  }

  noteRecord({ type, data }: ZoneRecord): void {
    if (type === 'tsig') this.isTransfer = true;
    else this.endsWithSoa = type === 'soa';
    if (type === 'soa' && this.soaCount++ < 2) this.serials.push(data[2]);
  }

  finish(): void {
    const { entries, serials } = this;
    if (!this.isTransfer) return;
    if (this.soaCount === 0) entries.abandon('the zone transfer has no SOA record; it may have been refused');
    if (serials.length > 1 && serials[0] !== serials[1])
      entries.abandon('this is an incremental transfer, or the zone changed during it; load the output of AXFR');
    if (this.omitsLastSoa ? !this.hasClosingComment : this.soaCount < 2 || !this.endsWithSoa)
      entries.abandon('the zone transfer is cut short: it does not end with its SOA record');
  }
}

/** Notices owners that all end in what is probably the zone's name, in a file that does not give that name. */
export class OriginCheck {
  /** The labels that all absolute owners end with, last first. No owner is included whole. */
  private shared: string[] | undefined;
  private example = '';

  /** Whether further owners can change the result. */
  get isOpen(): boolean {
    return this.shared?.length !== 0;
  }

  note(owner: string): void {
    const labels = owner.replace(/^\*\./, '').split('.').slice(1).reverse();
    this.example ||= owner;
    const differs = (this.shared ?? labels).findIndex((label, index) => label !== labels[index]);
    this.shared = (this.shared ?? labels).slice(0, differs < 0 ? undefined : differs);
  }

  finish({ warnings, file }: Entries): void {
    if (!this.shared?.length) return;
    const suffix = excerpt(`.${this.shared.toReversed().join('.')}`);
    const message =
      `${file} does not name its zone, and its absolute names all end in ${suffix}, as in ${excerpt(this.example)}; ` +
      "if they end in the zone's name, give that with --origin, or it is loaded as part of each name";
    warnings.push({ message });
  }
}

/** Counts the owners that look like a pattern. Their publisher probably meant more than one name. */
export class LiteralOwners {
  private count = 0;
  private example = '';

  note(owner: string): void {
    if (this.count++ === 0) this.example = owner;
  }

  finish({ warnings, file }: Entries): void {
    if (this.count === 0) return;
    const others = this.count > 1 ? ` (and ${this.count - 1} more)` : '';
    const message =
      `${file}: the owner ${excerpt(this.example)}${others} matches only a query for that very name; ` +
      "in a policy zone, '*' is a wildcard only as the whole first label";
    warnings.push({ message });
  }
}

/**
 * Finds the names that a zone blocks without their subdomains, or the other way round. A name-list has one entry for
 * both. `NAME` and `*.NAME` usually follow each other, and only the names that do not are kept and sorted.
 */
export class WildcardPairs {
  private readonly exact = new RecordPile();
  private readonly wildcards = new RecordPile();
  private hasWildcards = false;
  /** The last name, until the next one shows whether it has its partner. */
  private bytes: Uint8Array = NO_BYTES;
  private start = 0;
  private end = 0;
  private isWildcard = false;

  note(bytes: Uint8Array, start: number, end: number, isWildcard: boolean): void {
    this.hasWildcards ||= isWildcard;
    const isSameName =
      this.end - this.start === end - start && compareKeys(this.bytes, this.start, this.end, bytes, start, end) === 0;
    if (!isSameName) this.flush();
    this.bytes = bytes;
    this.start = start;
    this.end = isSameName && isWildcard !== this.isWildcard ? start : end;
    this.isWildcard = isWildcard;
  }

  finish({ lost }: Entries): void {
    if (!this.hasWildcards) return;
    this.flush();
    const [exact, wildcards] = [this.exact.sorted(), this.wildcards.sorted()];
    for (const [kind, own, others] of [
      ['wildcard', wildcards, exact],
      ['exact', exact, wildcards],
    ] as const) {
      const other = new RecordCursor(others);
      for (const cursor = new RecordCursor(own); !cursor.done; cursor.advance()) {
        while (!other.done && other.compareTo(cursor) < 0) other.advance();
        if (!other.done && other.compareTo(cursor) === 0) continue;
        if (lost.hasExamples(kind)) lost.count(kind);
        else lost.add(kind, `${kind === 'wildcard' ? '*.' : ''}${cursor.key().toString()}`);
      }
    }
  }

  private flush(): void {
    if (this.end > this.start) (this.isWildcard ? this.wildcards : this.exact).add(this.bytes, this.start, this.end, 0);
  }
}
