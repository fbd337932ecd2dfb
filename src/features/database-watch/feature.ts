import type { Feature } from '../feature.js';

/** Reports a database file that is deleted or replaced while the daemon runs. */
export const databaseWatch: Feature = {
  service: () => import('./service.js'),
};
