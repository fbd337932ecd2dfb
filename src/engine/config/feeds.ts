import type { Table } from '../base/value.js';
import type { Contents } from '../store/connection.js';
import type { ListRef } from '../store/lists/storage.js';
import { composeAll, type LayerStack } from './layers.js';

export interface PlacedFeed {
  readonly name: string;
  readonly fields: Table;
  /** The weakest visible layer that has the feed. Stronger ones may override its fields, but its entries go here. */
  readonly layer: string;
}

/** The active feeds, by name. */
export function* placedFeeds(contents: Contents, layers: LayerStack, only?: string): Generator<PlacedFeed> {
  const range = only === undefined ? {} : { start: only, end: only };
  for (const { key, fields } of composeAll(contents, 'feed', layers, range)) {
    const versions = contents.objects.versions({ type: 'feed', key });
    const layer = layers.visible.find((name) => versions.some((version) => version.layer === name));
    if (layer !== undefined) yield { name: key, fields, layer };
  }
}

export function feedFills({ fields, layer }: PlacedFeed, list: ListRef): boolean {
  return layer === list.layer && fields.list === list.name && (fields['list-type'] ?? list.type) === list.type;
}
