import { fileURLToPath } from 'node:url';
import type { Resolver } from './server.js';

/** Our UDP listener with no resolver behind it: what the system calls alone allow. */
export const ceiling: Resolver = {
  name: 'ceiling: our I/O, canned answer',
  protocols: [],
  threaded: false,
  configure({ port }) {
    const script = fileURLToPath(new URL('ceiling-main.ts', import.meta.url));
    return { command: [process.execPath, '--import', import.meta.resolve('tsx'), script, String(port)] };
  },
};
