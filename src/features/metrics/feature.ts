import type { Feature } from '../feature.js';

/** Serves the counters to Prometheus. */
export const metrics: Feature = {
  service: () => import('./service.js'),
};
