// The server process in the background.
import type { ServerOptions } from './options.js';
import { runSupervised } from './process/background.js';
import { runServer } from './run.js';

void runSupervised<ServerOptions>(({ options, log, isRestart }, ready) => {
  process.argv.splice(1, Number.POSITIVE_INFINITY, ...options.arguments);
  process.title = 'cacheserve';
  return runServer({ ...options, takeover: options.takeover && !isRestart }, log, ready);
});
