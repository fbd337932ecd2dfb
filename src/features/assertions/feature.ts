import type { Feature } from '../feature.js';
import { assertionObject } from './objects.js';

/** What must stay true of the answers. `engine/config/assertions` checks them before each commit. */
export const assertions: Feature = {
  objects: [assertionObject],
  commands: () => import('./commands.js'),
  service: () => import('./service.js'),
};
