import type { Table } from '../base/value.js';
import type { Item } from '../config/access.js';
import { entryKindOfList, entryKindOfNode, nodeTypeOf } from '../config/kinds.js';
import { activeFields, composeAll, LayerStack } from '../config/layers.js';
import { formatAddress } from '../dns/address.js';
import type { Contents } from '../store/connection.js';
import { managedKeysStateName } from '../store/managed-keys.js';
import type { CommandContext } from './command.js';

function lowestAddresses({ lists }: Contents, name: string, layers: readonly string[]): Table {
  const { ipv4, ipv6 } = lists.lowestNetworks(name, layers);
  return {
    ...(ipv4 && { 'lowest-address-v4': formatAddress(ipv4.address) }),
    ...(ipv6 && { 'lowest-address-v6': formatAddress(ipv6.address) }),
  };
}

function managedKeysState(contents: Contents, key: string): Table {
  const state = contents.state.get(managedKeysStateName(key));
  if (state === undefined) return {};
  const isManaged = activeFields(contents, { type: 'resolver', key }, new LayerStack(contents))?.['managed-keys'];
  return isManaged ? { 'managed-keys-state': state } : {};
}

function countNodes(contents: Contents, { type, layer, fields }: Item, composing?: LayerStack): number {
  const name = String(fields.name);
  const listType = entryKindOfList(type.name)?.listType;
  if (listType !== undefined) {
    const { lists } = contents;
    return composing
      ? lists.activeCount(listType, name, composing.visible)
      : lists.count({ type: listType, name, layer });
  }
  const nodeType = String(nodeTypeOf(type.name));
  const referringTo = { type: type.name, key: name };
  if (composing === undefined) return contents.objects.count(nodeType, { layer, referringTo });
  let count = 0;
  for (const _node of composeAll(contents, nodeType, composing, { referringTo })) count++;
  return count;
}

/**
 * The read-only fields that the database gives. They describe the item's layer, or all layers if `composing` is given.
 */
export function derivedFields(contents: Contents, item: Item, composing?: LayerStack): Table {
  const { type, layer, fields } = item;
  if (type.name === 'resolver') return managedKeysState(contents, String(fields.name));
  if (nodeTypeOf(type.name) === undefined) return {};
  const count = String(countNodes(contents, item, composing));
  if (type.name !== 'address-list') return { count };
  return { count, ...lowestAddresses(contents, String(fields.name), composing?.visible ?? [layer]) };
}

/** The read-only fields that only the running process knows. */
export async function runtimeFields({ type, fields }: Item, context: CommandContext): Promise<Table> {
  if (entryKindOfNode(type.name) !== undefined) return {};
  const key = type.keyOf(fields);
  const result: Table = {};
  for (const provider of context.table.providersOf(type.name)) Object.assign(result, await provider(key, fields));
  if (!context.table.live) return result;
  const errors = (await context.runtime()).errors().filter((error) => error.type === type.name && error.key === key);
  return errors.length > 0 ? { ...result, errors: errors.map(({ message }) => message) } : result;
}
