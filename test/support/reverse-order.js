// Loaded before a test file by `scripts/test.js --reverse`. Makes its tests and suites run last to first.
import { createRequire, syncBuiltinESMExports } from 'node:module';
import { pathToFileURL } from 'node:url';
import { isMainThread } from 'node:worker_threads';

// Threads and forked processes inherit the flag that loads this file.
if (isMainThread && process.argv[1]?.endsWith('.test.js')) {
  const runner = createRequire(import.meta.url)('node:test');
  const { test, describe } = runner;
  const held = [];
  const release = () => {
    for (const declare of held.splice(0).reverse()) declare();
  };
  runner.test = (...args) => void held.push(() => test(...args));
  runner.describe = (...args) => {
    const body = args.pop();
    held.push(() => describe(...args, () => release(body())));
  };
  syncBuiltinESMExports();
  await import(pathToFileURL(process.argv[1]));
  release();
}
