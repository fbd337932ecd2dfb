import { layerObject } from '../../../schema/objects/layer.js';
import { type BindingConfig, bindingObject } from '../../../schema/objects/policy.js';
import type { Inventory, InventoryItem, LintFinding } from './inventory.js';

function tie<Config>(later: InventoryItem<Config>, earlier: InventoryItem<Config>, priority: string): LintFinding {
  const other = earlier.subject.type.describe(earlier.subject.fields);
  const message = `shares priority ${priority} with ${other}, so only their names decide the order`;
  return { code: 'tied-priority', subject: later.subject, field: 'priority', message };
}

/** A query meets its view's bindings and the server's in one order, so those of two views cannot tie. */
export function* tiedBindings(inventory: Inventory): Generator<LintFinding> {
  const bindings = inventory.all(bindingObject);
  const serverFirst = [
    ...bindings.filter(({ config }) => config.server),
    ...bindings.filter(({ config }) => !config.server),
  ];
  const taken = new Map<string, InventoryItem<BindingConfig>>();
  for (const binding of serverFirst) {
    const { when, priority, view = '' } = binding.config;
    const slot = `${when} ${priority} `;
    const earlier = taken.get(slot) ?? taken.get(slot + view);
    if (earlier === undefined) taken.set(slot + view, binding);
    else yield tie(binding, earlier, `${priority} at ${when}`);
  }
}

export function* tiedLayers(inventory: Inventory): Generator<LintFinding> {
  const layers = inventory.all(layerObject).filter(({ config }) => !config.hidden);
  const taken = new Map<number, (typeof layers)[number]>();
  for (const layer of layers) {
    const earlier = taken.get(layer.config.priority);
    if (earlier === undefined) taken.set(layer.config.priority, layer);
    else yield tie(layer, earlier, String(layer.config.priority));
  }
}
