import { formatName } from '../../engine/dns/name.js';
import { publicUrl } from '../../engine/fetch/url.js';
import type { Contents } from '../../engine/store/connection.js';
import { activeFeeds, type Feed, listTypesOf } from './feed.js';
import type { FeedRunner } from './runner.js';
import { type FeedState, readState, usableLoad } from './state.js';

export const statusHelp = {
  name: 'The feed.',
  state:
    'new, current, failing, held (an update arrived and was refused), edited (the feed or its list was changed since the last update), or follower (the source of its layer fetches it).',
  source: 'Its URL without secrets, or its zone.',
  list: 'Its list.',
  'list-type': 'The type of that list, once it is known.',
  layer: 'The layer that holds the entries.',
  entries: 'How many entries the list has in that layer.',
  serial: 'The serial of the zone that the list has.',
  'last-success': 'When the list was last known to equal its source.',
  age: 'The seconds since then.',
  'last-change': 'When the feed last changed the list.',
  revision: 'The revision of that change.',
  added: 'How many entries it added.',
  removed: 'How many it removed.',
  warnings: 'What the last good update warned of.',
  'last-error': 'Why the last attempt failed, if it did.',
  'last-failure': 'When that was.',
  failures: 'How many attempts in a row have failed.',
  updating: 'Whether an update is under way.',
  'next-update': 'When the next one is due.',
};

export type FeedStatus = Record<keyof typeof statusHelp, string | number | boolean | readonly string[] | undefined>;

function isoTime(time: number | undefined): string | undefined {
  return time === undefined ? undefined : new Date(time).toISOString();
}

function stateName(contents: Contents, feed: Feed, { failure, checked }: FeedState): string {
  if (feed.isFollowed) return 'follower';
  if (failure !== undefined) return failure.isHeld ? 'held' : 'failing';
  if (checked === undefined) return 'new';
  return usableLoad(contents, feed) === undefined ? 'edited' : 'current';
}

function sourceOf({ config: { zone, url, 'url-file': urlFile } }: Feed): string {
  if (zone !== undefined) return formatName(zone);
  return url === undefined ? `the URL in ${urlFile}` : publicUrl(url);
}

/** `runners` are the daemon's; an offline tool has none. */
export function feedStatuses(
  contents: Contents,
  now: number,
  runners?: ReadonlyMap<string, FeedRunner>,
  only?: string,
): FeedStatus[] {
  return activeFeeds(contents, only).map((feed) => {
    const { name, layer, config } = feed;
    const state = feed.isFollowed ? {} : readState(contents, name);
    const { load, checked, change, failure } = state;
    const types = listTypesOf(contents, feed);
    const type = types.length === 1 ? types[0] : undefined;
    const runner = runners?.get(name);
    return {
      name,
      state: stateName(contents, feed, state),
      source: sourceOf(feed),
      list: config.list,
      'list-type': type,
      layer,
      entries: type === undefined ? 0 : contents.lists.count({ type, name: config.list, layer }),
      serial: load?.soa?.serial,
      'last-success': isoTime(checked),
      age: checked === undefined ? undefined : Math.max(0, Math.floor((now - checked) / 1000)),
      'last-change': isoTime(change?.time),
      revision: change?.revision,
      added: change?.added,
      removed: change?.removed,
      warnings: load?.warnings.length ? load.warnings : undefined,
      'last-error': failure?.message,
      'last-failure': isoTime(failure?.time),
      failures: failure?.count ?? 0,
      updating: runner?.isUpdating ?? false,
      'next-update': runner?.isUpdating ? undefined : isoTime(runner?.due),
    };
  });
}
