import { createHash } from 'node:crypto';
import { Refusal } from '../../engine/base/errors.js';
import { type PlacedFeed, placedFeeds } from '../../engine/config/feeds.js';
import { ENTRY_KINDS } from '../../engine/config/kinds.js';
import { LayerStack } from '../../engine/config/layers.js';
import { describeMissing } from '../../engine/config/problems.js';
import type { ListType } from '../../engine/lists/keys.js';
import type { Contents } from '../../engine/store/connection.js';
import { excerpt } from '../../engine/text/suggest.js';
import { type FeedConfig, feedObject } from './objects.js';

/** An active feed. It can be posted to another thread. */
export interface Feed extends PlacedFeed {
  readonly config: FeedConfig;
  /** Changes with any of its fields, or with its layer. */
  readonly fingerprint: string;
  /** Its layer follows a source, which does the fetching. */
  readonly isFollowed: boolean;
}

export function feedDigestOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('base64url');
}

export function activeFeeds(contents: Contents, only?: string): Feed[] {
  const layers = new LayerStack(contents);
  return Array.from(placedFeeds(contents, layers, only), (feed) => ({
    ...feed,
    config: feedObject.decode(feed.fields),
    fingerprint: feedDigestOf([feed.layer, Object.entries(feed.fields).sort()]),
    isFollowed: layers.isFollowed(feed.layer),
  }));
}

export function requireFeed(contents: Contents, name: string): Feed {
  const [feed] = activeFeeds(contents, name);
  if (feed !== undefined) return feed;
  const address = { type: feedObject.name, key: name };
  const isHidden = contents.objects.exists(address);
  throw new Refusal('not found', isHidden ? `feed ${excerpt(name)} is hidden` : describeMissing(contents, address));
}

/** The types that its list may have. None if the list is new and the file decides. */
export function listTypesOf({ objects }: Contents, { config }: Feed): ListType[] {
  if (config['list-type'] !== undefined) return [config['list-type']];
  const types = ENTRY_KINDS.map(({ listType }) => listType).filter((type) =>
    objects.exists({ type, key: config.list }),
  );
  return types.length === 0 && config.zone !== undefined ? ['rule-list'] : types;
}

/** Throws if it is unclear which list is meant, or if another feed would undo this one's updates. */
export function requireListType(contents: Contents, feed: Feed): ListType | undefined {
  const { list, 'list-type': type } = feed.config;
  const types = listTypesOf(contents, feed);
  if (types.length > 1) {
    throw new Refusal('ambiguous list', `${types.join(' and ')} ${excerpt(list)} both exist; set the feed's list-type`);
  }
  for (const { name, layer, fields } of placedFeeds(contents, new LayerStack(contents))) {
    const hasOtherType = type !== undefined && (fields['list-type'] ?? type) !== type;
    if (name === feed.name || layer !== feed.layer || fields.list !== list || hasOtherType) continue;
    const advice = 'give each feed its own list, or its own layer';
    throw new Refusal('list has two feeds', `feed ${excerpt(name)} also replaces ${excerpt(list)}; ${advice}`);
  }
  return types.at(0);
}
