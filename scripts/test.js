// Runs one suite: a folder of test/ that is named below, or by default all the rest.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';

const SEPARATE_SUITES = ['interop', 'faults', 'fuzz', 'limits', 'soak', 'install'];
const [suite] = process.argv.slice(2);

const files = readdirSync('test', { recursive: true })
  .filter((name) => name.endsWith('.test.js'))
  .filter((name) => (suite ? name.startsWith(`${suite}/`) : !SEPARATE_SUITES.includes(name.split('/')[0])))
  .map((name) => join('test', name));
if (files.length === 0) throw new Error(`test/ has no suite ${suite}`);

// Tests spend much of their time waiting for processes, so one more file than there are cores runs at once.
const options = [
  '--test',
  '--test-reporter=spec',
  `--test-concurrency=${availableParallelism() + 1}`,
  '--test-timeout=1800000',
];
process.exit(spawnSync(process.execPath, [...options, ...files], { stdio: 'inherit' }).status ?? 1);
