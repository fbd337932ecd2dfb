import type { DaemonContext } from '../../daemon/service.js';
import type { Counters } from '../../engine/base/host.js';
import type { ObjectGauge } from '../../engine/monitor/metrics.js';
import { type FeedStatus, feedStatuses } from './status.js';

function matchesOf({ list, 'list-type': type }: FeedStatus, { breakdown = {}, ruleLists = {} }: Counters): number {
  if (type !== 'rule-list') return breakdown[`${type} ${list}`] ?? 0;
  return Object.values(ruleLists[String(list)] ?? {}).reduce((sum, count) => sum + count, 0);
}

/** The gauges are for the feeds that this node fetches. A follower counts matches too. */
export function feedGauges({ store, host }: DaemonContext, counters: Counters): ObjectGauge[] {
  const all = store.read((contents) => feedStatuses(contents, host.now()));
  const feeds = all.filter(({ state }) => state !== 'follower');
  const gauge = (name: string, help: string, measure: (feed: FeedStatus) => number): ObjectGauge => ({
    name: `cacheserve_feed_${name}`,
    help,
    label: 'feed',
    values: new Map(feeds.map((feed) => [String(feed.name), measure(feed)])),
  });
  return [
    {
      name: 'cacheserve_feed_matches_total',
      help: "Queries that matched the feed's list.",
      label: 'feed',
      isCounter: true,
      values: new Map(all.map((feed) => [String(feed.name), matchesOf(feed, counters)])),
    },
    gauge('failing', '1 if the last update failed or was held back.', ({ failures }) => Number(failures !== 0)),
    gauge('entries', "The entries of the feed's list in its layer.", ({ entries }) => Number(entries)),
    gauge('last_success_timestamp_seconds', 'When the list was last known to equal its source; 0 if never.', (feed) =>
      feed['last-success'] === undefined ? 0 : Date.parse(String(feed['last-success'])) / 1000,
    ),
  ];
}
