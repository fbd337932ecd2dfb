import type { Feature } from '../feature.js';
import { httpListenerObject, httpTokenObject } from './objects.js';

/** The commands as a JSON API, and a page for the help desk. */
export const http: Feature = {
  objects: [httpListenerObject, httpTokenObject],
  commands: () => import('./commands.js'),
  service: () => import('./service.js'),
};
