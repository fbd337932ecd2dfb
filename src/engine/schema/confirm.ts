import { seconds } from './scalars.js';
import { refined } from './type.js';

const MAX_SECONDS = 7 * 86_400;

/** How long a change may wait to be confirmed. */
export const confirmDuration = refined(seconds, (duration, report) => {
  if (duration < 1 || duration > MAX_SECONDS) report('must be from 1s to 7d');
});
