// The agent's process in the background, under a nanny.
import { runSupervised } from '../process/background.js';
import { runAgent } from './run.js';

await runSupervised(runAgent);
