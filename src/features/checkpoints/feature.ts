import type { Feature } from '../feature.js';

/** Moves the write-ahead log into the database file, daily and on request. */
export const checkpoints: Feature = {
  commands: () => import('./commands.js'),
  service: () => import('./service.js'),
};
