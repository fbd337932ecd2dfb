// Turns the spooled messages of a zone transfer into an edit of a list.
import { InvalidInput, MAX_PROBLEMS, Refusal } from '../../engine/base/errors.js';
import type { Table } from '../../engine/base/value.js';
import { RecordType, typeNames } from '../../engine/dns/constants.js';
import { formatName, labelCount } from '../../engine/dns/name.js';
import { formatRdata } from '../../engine/dns/rdata.js';
import type { ResourceRecord, WireName } from '../../engine/dns/record.js';
import { transferRecords } from '../../engine/fetch/transfer-response.js';
import { unframed } from '../../engine/fetch/wire.js';
import type { ListEdit } from '../../engine/lists/edit.js';
import { isPublicSuffix } from '../../engine/lists/readers/public-suffix.js';
import type { ReadOptions } from '../../engine/lists/readers/read.js';
import { RpzChanges, ruleOfRpzRecord } from '../../engine/lists/rules/rpz.js';
import type { Rule } from '../../engine/lists/rules/rule.js';
import { RuleEditBuilder } from '../../engine/lists/rules/rule-edit.js';
import { readBytes } from '../../engine/text/file.js';
import { excerpt } from '../../engine/text/suggest.js';
import { UsualRules } from './usual-rules.js';

/** The changes of an IXFR do not fit the list, so the whole zone is needed. */
export const NEEDS_WHOLE_ZONE = 'changes do not apply';

const IPV4 = /^\d+(?:\.\d+){3}$/;

export interface SpooledZone {
  readonly path: string;
  readonly zone: WireName;
  /** Name compression lets a small transfer stand for a large zone, so the records are measured again. */
  readonly maxBytes: number;
}

/** The records of each message. */
async function* recordsOf({ path, zone, maxBytes }: SpooledZone): AsyncGenerator<readonly ResourceRecord[]> {
  let bytes = 0;
  for await (const message of unframed(readBytes(path))) {
    const records = transferRecords(message, zone);
    for (const { name, data } of records) bytes += name.length - zone.length + data.length;
    if (bytes > maxBytes) throw new Refusal('too large', `the records hold more than ${maxBytes} bytes`);
    yield records;
  }
}

/** The zone as a file, for the reader that loads policy zones into name-lists and address-lists. */
export async function* zoneText(spooled: SpooledZone): AsyncGenerator<Buffer> {
  const line = ({ name, ttl, type, data }: ResourceRecord): string =>
    `${formatName(name)}. ${ttl} IN ${typeNames.format(type)} ${formatRdata(type, data)}\n`;
  for await (const records of recordsOf(spooled)) yield Buffer.from(records.map(line).join(''));
}

/** Counts the records that are no valid rules, and the rules that block very much. */
export class ZoneReview {
  private count = 0;
  private readonly first: string[] = [];
  private readonly broad = new Set<string>();
  private addressOwners = 0;

  /** False for a rule whose owner is an IPv4 address. It is left out, as it is from a file. */
  admits({ trigger }: Rule): boolean {
    const isAddress = trigger.kind === 'qname' && trigger.scope === 'exact' && IPV4.test(formatName(trigger.name));
    if (isAddress) this.addressOwners++;
    return !isAddress;
  }

  /** Notes a rule for a top-level domain or a public suffix. */
  noteBreadth({ trigger, action }: Rule): void {
    if (trigger.kind !== 'qname' || action?.kind === 'passthru' || this.broad.size >= MAX_PROBLEMS) return;
    const name = formatName(trigger.name);
    if (labelCount(trigger.name) <= 1 || isPublicSuffix(Buffer.from(name), 0, name.length)) this.broad.add(name);
  }

  /** Runs `use`, and counts a refusal in place of throwing it. */
  attempt(use: () => void): void {
    try {
      use();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (this.count++ < MAX_PROBLEMS) this.first.push(error.detail ?? error.reason);
    }
  }

  /** Throws if there are too many beside `valid` rules. Else returns the warnings. */
  judge(valid: number, tolerance: ReadOptions['tolerance']): string[] {
    const { count, first } = this;
    const notes = Array.from(
      this.broad,
      (name) => `a rule is for ${excerpt(name)}, as broad as a whole top-level domain`,
    );
    if (this.addressOwners > 0)
      notes.push(`records left out because their owner is an address without rpz-ip: ${this.addressOwners}`);
    if (count === 0) return notes;
    const summary = `${count} of ${valid + count} records ${count === 1 ? 'is' : 'are'} invalid`;
    if (tolerance === 'any' || (tolerance === 'one percent' && 100 * count <= valid + count)) {
      return [`${summary}, and left out; the first: ${first[0]}`, ...notes];
    }
    const advice = tolerance === 'none' ? '' : ', which is more than 1% (skip-invalid loads the rest)';
    throw new InvalidInput(
      'invalid list',
      [summary + advice, ...first].map((message) => ({ message })),
    );
  }
}

/** An edit that replaces a rule-list with the zone. `common` has the fields that every rule gets. */
export async function readZone(spooled: SpooledZone, common: Table, review: ZoneReview): Promise<ListEdit> {
  const builder = new RuleEditBuilder(common);
  const usual = new UsualRules(builder, spooled.zone);
  for await (const records of recordsOf(spooled)) {
    for (const record of records) {
      review.attempt(() => {
        const rule = usual.add(record) ? undefined : ruleOfRpzRecord(record, spooled.zone);
        if (rule === undefined || !review.admits(rule)) return;
        builder.add(rule);
        review.noteBreadth(rule);
      });
    }
  }
  return builder.finish(true);
}

export interface RuleChange {
  readonly adds: boolean;
  readonly rule: Rule;
}

/** The changes of an IXFR, in order. */
export async function readChanges(spooled: SpooledZone, review: ZoneReview): Promise<RuleChange[]> {
  const changes: RuleChange[] = [];
  // An invalid record that is deleted was never loaded.
  const ignored = new ZoneReview();
  let soaCount = 0;
  for await (const records of recordsOf(spooled)) {
    for (const record of records) {
      if (record.type === RecordType.SOA) soaCount++;
      // After the opening SOA record, each further one switches between deleting and adding.
      const adds = soaCount % 2 === 1;
      (adds ? review : ignored).attempt(() => {
        const rule = ruleOfRpzRecord(record, spooled.zone);
        if (rule === undefined || !(adds ? review : ignored).admits(rule)) return;
        changes.push({ adds, rule });
        if (adds) review.noteBreadth(rule);
      });
    }
  }
  return changes;
}

/** `stored` gives the list's present `rule-node` for a key. */
export function editOfChanges(
  changes: readonly RuleChange[],
  stored: (key: string) => Table | undefined,
  common: Table,
): ListEdit {
  try {
    const edit = new RpzChanges(stored, common);
    for (const { adds, rule } of changes) {
      if (adds) edit.add(rule);
      else if (!edit.remove(rule)) throw new Refusal('the list lacks a record that the primary deletes');
    }
    return edit.finish();
  } catch (error) {
    throw error instanceof Refusal ? new Refusal(NEEDS_WHOLE_ZONE, error.message) : error;
  }
}
