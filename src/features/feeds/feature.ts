import type { Feature, FeatureCounter } from '../feature.js';
import { feedObject, tsigKeyObject } from './objects.js';

export const FEED_UPDATED = 'feed.update-success';
export const FEED_FAILED = 'feed.update-failure';
export const FEED_NOTIFIED = 'feed.notify';

export const feedUpdates: FeatureCounter = { name: 'feed-updates', help: 'Updates by which a feed changed its list.' };
export const feedFailures: FeatureCounter = {
  name: 'feed-failures',
  help: 'Updates of feeds that failed or were held back.',
};

/** Keeps lists up to date from URLs and by zone transfer. */
export const feeds: Feature = {
  objects: [tsigKeyObject, feedObject],
  events: [FEED_UPDATED, FEED_FAILED, FEED_NOTIFIED],
  counters: [feedUpdates, feedFailures],
  commands: () => import('./commands.js'),
  service: () => import('./service.js'),
};
