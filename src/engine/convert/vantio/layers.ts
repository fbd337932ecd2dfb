import type { Value } from '../../base/value.js';
import { listOf } from '../../schema/containers.js';
import { OPERATOR_LAYER } from '../../schema/objects/layer.js';
import { boolean, nonEmptyString } from '../../schema/scalars.js';
import { checkValue, refined } from '../../schema/type.js';
import type { VantioDump } from './read.js';

export interface LayerOrder {
  /** Every layer that the dump mentions, the strongest first. */
  readonly names: readonly string[];
  readonly hidden: ReadonlySet<string>;
}

export const layerNames = listOf(
  refined(nonEmptyString, (name, report) => {
    if (name === '*') report('a layer cannot be named *');
  }),
);

function namesIn(value: Value | undefined): string[] {
  return (checkValue(layerNames, value ?? []).value ?? []) as string[];
}

export function orderLayers({ objects, entries }: VantioDump): LayerOrder {
  const servers = objects.filter(({ type }) => type === 'server');
  const server = servers.find(({ layer }) => layer === OPERATOR_LAYER) ?? servers.at(0);
  const order = namesIn(server?.fields['layer-order']);
  // The operator's layer is the strongest, so where it stands tells which way the list runs.
  if (order.at(-1) === OPERATOR_LAYER) order.reverse();
  const names = new Set([OPERATOR_LAYER, ...order]);
  const hidden = new Set(namesIn(server?.fields['hidden-layers']));
  for (const { type, fields } of objects) {
    if (type !== 'layer' || typeof fields.name !== 'string') continue;
    names.add(fields.name);
    if (checkValue(boolean, fields.hidden ?? 'false').value === 'true') hidden.add(fields.name);
  }
  for (const sources of [objects, entries]) for (const { layer } of sources) names.add(layer);
  hidden.delete(OPERATOR_LAYER);
  return { names: [...names], hidden };
}
