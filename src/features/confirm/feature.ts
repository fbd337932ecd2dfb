import type { Feature } from '../feature.js';

/** Undoes a change that was made with `confirm`, unless the operator confirms it in time. */
export const confirm: Feature = {
  events: ['history.undone', 'history.undo-failed'],
  commands: () => import('./commands.js'),
  service: () => import('./service.js'),
};
