import type { Feature } from '../feature.js';

/** Sends samples of the counters, and chosen events, to Kafka. */
export const telemetry: Feature = {
  commands: () => import('./commands.js'),
  service: () => import('./service.js'),
};
