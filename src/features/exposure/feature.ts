import type { Feature } from '../feature.js';

/** Warns when the resolver is open to anyone. */
export const exposure: Feature = {
  service: () => import('./service.js'),
};
