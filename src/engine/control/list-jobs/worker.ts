// Serves a `ListJob` on its own thread. `start.ts` loads this.
import { workerData } from 'node:worker_threads';
import { parentCalls } from '../../thread/thread.js';
import { ListWork } from './work.js';

parentCalls().serve(new ListWork(workerData.list));
