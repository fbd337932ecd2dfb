import type { Feature } from '../feature.js';

/** Tells a load balancer whether to send queries here. The metrics feature serves the pages. */
export const health: Feature = {
  events: ['server.drain', 'server.undrain'],
  commands: () => import('./commands.js'),
  service: () => import('./service.js'),
};
