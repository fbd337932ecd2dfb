import type { Feature } from '../feature.js';

/** Query analytics: the querystores, reports and thresholds. */
export const statmon: Feature = {
  events: ['auth-querythreshold.abate', 'auth-querythreshold.onset', 'querythreshold.abate', 'querythreshold.onset'],
  commands: () => import('./commands.js'),
  service: () => import('./service.js'),
};
