import type { FeedConfig } from './objects.js';
import type { FeedState } from './state.js';

const DEFAULT_INTERVAL = 3600;
/** Bounds for the timers of a SOA record. */
const SOA_SECONDS = { least: 1, most: 86_400 };
/** The first wait after a failure. It is longest for an update that was held back, which arrives whole each time. */
const FIRST_RETRY = { transfer: 2, download: 5, held: 60 };
const LONGEST_RETRY = 3600;
/** A wait is shortened by up to this share, so that servers which started together do not fetch together. */
const JITTER = 0.1;

function bounded(seconds: number | undefined): number {
  return seconds === undefined ? DEFAULT_INTERVAL : Math.min(Math.max(seconds, SOA_SECONDS.least), SOA_SECONDS.most);
}

/** The seconds from one attempt to the next. */
export function waitSeconds(config: FeedConfig, { load, failure }: FeedState, random = Math.random()): number {
  let seconds = config.interval ?? bounded(load?.soa?.refresh);
  if (failure !== undefined) {
    const first = FIRST_RETRY[failure.isHeld ? 'held' : config.zone === undefined ? 'download' : 'transfer'];
    seconds = Math.min(seconds, first * 2 ** (failure.count - 1), bounded(load?.soa?.retry), LONGEST_RETRY);
  }
  return seconds * (1 - JITTER * random);
}
