import { asBuffer } from '../base/octets.js';
import type { AddressIndex } from './address-index.js';
import { AddressList, type LowestNetworks } from './address-list.js';
import type { ListType } from './keys.js';
import { NameList } from './name-list.js';
import { ListDirectory } from './names/directory.js';
import type { NameIndex } from './names/segments.js';
import type { RuleIndex } from './rules/rule-index.js';
import { RuleList } from './rules/rule-list.js';

export type { AddressList, NameList };

/** A change to one list. It can be posted to another thread, which then shares the index rather than copying it. */
export type ListChange = { readonly type: ListType; readonly name: string } & (
  | { readonly kind: 'names'; readonly index: NameIndex }
  | { readonly kind: 'addresses'; readonly index: AddressIndex; readonly lowest: LowestNetworks }
  | { readonly kind: 'rules'; readonly index: RuleIndex }
  /** Records that each put or remove one key. */
  | { readonly kind: 'edits'; readonly records: Uint8Array; readonly lowest: LowestNetworks }
  | { readonly kind: 'gone' }
);

/** Whether applying these drops an index. Its memory is only returned by a garbage collection. */
export function releasesMemory(changes: readonly ListChange[]): boolean {
  return changes.some(({ kind }) => kind !== 'edits');
}

function handleOf<Handle>(handles: Map<string, Handle>, name: string, Kind: new () => Handle): Handle {
  const handle = handles.get(name) ?? new Kind();
  handles.set(name, handle);
  return handle;
}

/** One thread's lists. A handle stays valid when its list changes, and is empty while the list does not exist. */
export class ListRegistry {
  readonly directory = new ListDirectory();
  private readonly nameLists = new Map<string, NameList>();
  private readonly addressLists = new Map<string, AddressList>();
  private readonly ruleLists = new Map<string, RuleList>();
  /** For each list, its index and the edits since. */
  private readonly applied = new Map<string, ListChange[]>();

  nameList(name: string): NameList {
    return handleOf(this.nameLists, name, NameList);
  }

  addressList(name: string): AddressList {
    return handleOf(this.addressLists, name, AddressList);
  }

  ruleList(name: string): RuleList {
    return handleOf(this.ruleLists, name, RuleList);
  }

  apply(changes: readonly ListChange[]): void {
    for (const change of changes) {
      if (change.type === 'name-list') this.changeNames(change);
      else if (change.type === 'rule-list') this.changeRules(change);
      else this.changeAddresses(change);
      const id = `${change.type} ${change.name}`;
      const earlier = this.applied.get(id);
      if (change.kind === 'gone') this.applied.delete(id);
      else if (change.kind === 'edits' && earlier !== undefined) earlier.push(change);
      else this.applied.set(id, [change]);
    }
  }

  /** The changes that bring an empty registry to where this one is. */
  snapshot(): ListChange[] {
    return [...this.applied.values()].flat();
  }

  private changeNames(change: ListChange): void {
    const list = change.kind === 'gone' ? this.nameLists.get(change.name) : this.nameList(change.name);
    if (list === undefined) return;
    if (change.kind === 'edits') {
      this.directory.edited(list, list.edit(asBuffer(change.records)));
      return;
    }
    list.reset(change.kind === 'names' ? change.index : undefined);
    this.directory.replaced(list);
  }

  private changeRules(change: ListChange): void {
    if (change.kind === 'rules') this.ruleList(change.name).reset(change.index);
    else if (change.kind === 'edits') this.ruleList(change.name).rules.edit(asBuffer(change.records));
    else this.ruleLists.get(change.name)?.reset();
  }

  private changeAddresses(change: ListChange): void {
    if (change.kind === 'addresses') this.addressList(change.name).reset(change.index, change.lowest);
    else if (change.kind === 'edits') this.addressList(change.name).edit(asBuffer(change.records), change.lowest);
    else this.addressLists.get(change.name)?.reset();
  }
}
