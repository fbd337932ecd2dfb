import type { Feature } from '../feature.js';

/** Warns when the resolver is open to anyone, or serves nobody. */
export const exposure: Feature = {
  service: () => import('./service.js'),
};
