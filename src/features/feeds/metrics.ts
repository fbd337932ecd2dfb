import type { DaemonContext } from '../../daemon/service.js';
import type { ObjectGauge } from '../../engine/monitor/metrics.js';
import { type FeedStatus, feedStatuses } from './status.js';

/** For the feeds that this node fetches. */
export function feedGauges({ store, host }: DaemonContext): ObjectGauge[] {
  const feeds = store
    .read((contents) => feedStatuses(contents, host.now()))
    .filter(({ state }) => state !== 'follower');
  const gauge = (name: string, help: string, measure: (feed: FeedStatus) => number): ObjectGauge => ({
    name: `cacheserve_feed_${name}`,
    help,
    label: 'feed',
    values: new Map(feeds.map((feed) => [String(feed.name), measure(feed)])),
  });
  return [
    gauge('failing', '1 if the last update failed or was held back.', ({ failures }) => Number(failures !== 0)),
    gauge('entries', "The entries of the feed's list in its layer.", ({ entries }) => Number(entries)),
    gauge('last_success_timestamp_seconds', 'When the list was last known to equal its source; 0 if never.', (feed) =>
      feed['last-success'] === undefined ? 0 : Date.parse(String(feed['last-success'])) / 1000,
    ),
  ];
}
