// Loaded before a test file by `scripts/test.js --reverse`. Makes its top-level tests run last to first.
import { createRequire, syncBuiltinESMExports } from 'node:module';
import { pathToFileURL } from 'node:url';
import { isMainThread } from 'node:worker_threads';

// Threads and forked processes inherit the flag that loads this file.
if (isMainThread && process.argv[1]?.endsWith('.test.js')) {
  const runner = createRequire(import.meta.url)('node:test');
  const { test } = runner;
  const declared = [];
  runner.test = Object.assign((...args) => void declared.push(args), test);
  syncBuiltinESMExports();
  await import(pathToFileURL(process.argv[1]));
  runner.test = test;
  syncBuiltinESMExports();
  for (const args of declared.reverse()) test(...args);
}
