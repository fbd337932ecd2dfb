import { LEGACY_NAMES } from './legacy-names.js';

const TOP_LEVEL_FLAGS = new Set(['--help', '-h', '--version']);

/** Runs `cacheserve ARGUMENTS`. Daemon flags alone, or nothing at all, mean `serve`. */
export async function launch(argv: readonly string[]): Promise<void> {
  const [first] = argv;
  const startsDaemon = first === undefined || (first.startsWith('-') && !TOP_LEVEL_FLAGS.has(first));
  const { runWithOclif } = await import('./launch-oclif.js');
  await runWithOclif(startsDaemon ? ['serve', ...argv] : argv);
}

/** Runs the command that the executable at `path` stands for. */
export async function launchLegacy(path: string, argv: readonly string[]): Promise<void> {
  const name = path.slice(path.lastIndexOf('/') + 1);
  const command = LEGACY_NAMES.get(name);
  if (command !== undefined) return launch([command, ...argv]);
  const names = [...LEGACY_NAMES.keys()].join(', ');
  process.stderr.write(`Error: ${name} is not a known executable name; link to this file as one of ${names}\n`);
  process.exitCode = 2;
}
