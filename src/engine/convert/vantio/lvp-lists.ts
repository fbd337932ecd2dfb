import { tryParseNetwork } from '../../dns/address.js';
import { nameListObject } from '../../schema/objects/lists.js';
import { excerpt } from '../../text/suggest.js';
import { carry } from './carry.js';
import type { Conversion } from './conversion.js';
import { EntryWriter, type ListKind } from './entries.js';
import type { SourceEntry } from './read.js';
import type { VantioObject } from './source.js';

export const LIST_BINDING_TYPES = ['list-binding', 'lvp-list-binding'];
const COMPOSITE_FIELDS = ['lists', 'components', 'composite', 'children'];
const COMPOSITE_ADVICE = 'composite lists are gone; use a name-group, or an or selector over its lists';

export interface LvpList {
  readonly subject: VantioObject;
  /** From `element-type`, or else from its content. */
  readonly kinds: Set<ListKind>;
  readonly declared: boolean;
  /** Some of its entries were not converted. */
  incomplete: boolean;
}

function declaredKind(list: VantioObject): ListKind | undefined {
  const text = list.text('element-type')?.toLowerCase() ?? '';
  if (/^(?:names?|domain(?:-name)?|qname)$/.test(text)) return 'name';
  return /^(?:addr|ip|net|cidr)/.test(text) ? 'address' : undefined;
}

function compositeNames(conversion: Conversion): Set<string> {
  const names = new Set<string>();
  for (const binding of conversion.ofType(...LIST_BINDING_TYPES)) {
    const parent = ['composite', 'composite-list', 'parent', 'list'].map((key) => binding.text(key)).find(Boolean);
    names.add(parent ?? '');
    binding.settle('not-converted', COMPOSITE_ADVICE);
  }
  for (const list of conversion.ofType('lvp-list')) {
    const marked = list.fields.some(({ name, value }) =>
      value === 'composite' ? name !== 'name' : COMPOSITE_FIELDS.includes(name) && value !== 'false',
    );
    if (marked) names.add(list.name);
  }
  return names;
}

function convertEntry(entry: SourceEntry, list: LvpList, writer: EntryWriter): void {
  const keyField = 'address' in entry.fields ? 'address' : 'name';
  const isAddress =
    entry.type === 'lvp-ip-node' || keyField === 'address' || tryParseNetwork(String(entry.fields.name));
  const kind = list.declared ? [...list.kinds][0] : isAddress ? 'address' : 'name';
  if (kind === 'name' && (entry.type === 'lvp-ip-node' || keyField === 'address')) {
    writer.skip(
      entry,
      `an address cannot be on the name list ${excerpt(list.subject.name)}; put it on an address-list`,
    );
    list.incomplete = true;
  } else if (writer.write(entry, { kind, list: list.subject.name, keyField, usedFields: ['list'] })) {
    list.kinds.add(kind);
  } else {
    list.incomplete = true;
  }
}

/** Converts the entries, and returns the lists that policies may use. */
export function convertLvpEntries(conversion: Conversion): Map<string, LvpList> {
  const { output, report } = conversion;
  const composites = compositeNames(conversion);
  const lists = new Map<string, LvpList>();
  for (const subject of conversion.ofType('lvp-list')) {
    const kind = declaredKind(subject);
    if (composites.has(subject.name)) subject.settle('not-converted', COMPOSITE_ADVICE);
    else
      lists.set(subject.name, {
        subject,
        kinds: new Set(kind && [kind]),
        declared: kind !== undefined,
        incomplete: false,
      });
  }
  const writer = new EntryWriter(output, report);
  for (const entry of conversion.entries) {
    if (entry.type === 'mdr-domain') continue;
    const name = String(entry.fields.list ?? '');
    const list = lists.get(name);
    if (list !== undefined) convertEntry(entry, list, writer);
    else writer.skip(entry, `the lvp-list ${excerpt(name)} is missing or was not converted; correct it in the dump`);
  }
  return lists;
}

/** Runs after the policies, since only its use tells the kind of a list that has neither a type nor entries. */
export function convertLvpLists(lists: ReadonlyMap<string, LvpList>, { output }: Conversion): void {
  for (const { subject, kinds } of lists.values()) {
    if (kinds.size === 0) kinds.add('name');
    const types = [...kinds].map((kind) => `${kind}-list`);
    subject.settle('rewritten', `${types.join(' and ')} ${subject.name}`, ['name', 'element-type']);
    for (const field of subject.fields) {
      const [table] = types.map((type) => output.object(type, field.layer, subject.name));
      carry(field, nameListObject, table);
    }
  }
}
