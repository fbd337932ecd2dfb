import { writeFileSync } from 'node:fs';

/** Names the calling thread after its group in `server.usage`. `top -H` shows the name as well. */
export function nameThread(group: 'rec' | 'stat' | 'kafka'): void {
  try {
    writeFileSync('/proc/thread-self/comm', group);
  } catch {
    // Without /proc there is no usage by thread either.
  }
}
