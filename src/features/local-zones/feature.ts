import type { Feature } from '../feature.js';
import { localZoneObject } from './objects.js';

/** Zones that a resolver answers by itself. `engine/resolver/front` serves them. */
export const localZones: Feature = {
  objects: [localZoneObject],
  commands: () => import('./commands.js'),
  service: () => import('./service.js'),
};
