import type { Feature } from '../feature.js';

/** Explains an answer in a few plain lines. */
export const why: Feature = {
  commands: () => import('./commands.js'),
};
