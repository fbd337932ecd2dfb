import { BroadcastChannel, getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import { waitRules } from '../base/waits.js';

const NAME = 'cacheserve waits';

/** Gives the threads that start later this thread's `waitRules`. Returns what tells them of a request to stop. */
export function shareWaitRules(): () => void {
  const stopRequested = new Int32Array(new SharedArrayBuffer(4));
  setEnvironmentData(NAME, stopRequested);
  const channel = new BroadcastChannel(NAME);
  channel.onmessage = (event) => waitRules.announce((event as { data: string }).data);
  channel.unref();
  return () => void Atomics.store(stopRequested, 0, 1);
}

/** In a worker of a daemon: its waits are logged by the main thread, and end when the daemon is to stop. */
export function adoptWaitRules(): void {
  const stopRequested = getEnvironmentData(NAME);
  if (!(stopRequested instanceof Int32Array)) return;
  waitRules.readsPipes = false;
  waitRules.stopRequested = () => Atomics.load(stopRequested, 0) === 1;
  waitRules.announce = (message) => {
    const channel = new BroadcastChannel(NAME);
    channel.postMessage(message);
    channel.close();
  };
}
