// The server process under a nanny.
import type { ServerOptions } from './options.js';
import { runSupervised } from './process/background.js';
import { runServer } from './run.js';

void runSupervised<ServerOptions>(({ options, log }, ready) => {
  process.argv.splice(1, Number.POSITIVE_INFINITY, ...options.arguments);
  process.title = 'cacheserve';
  return runServer(options, log, ready);
});
