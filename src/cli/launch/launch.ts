import { LEGACY_NAMES } from './legacy-names.js';

const TOP_LEVEL_FLAGS = new Set(['--help', '-h', '--version']);
const JSON_FLAGS = new Set(['-j', '--json']);
/** A flag as a manual in PDF gives it, with a typographic dash. */
const PASTED_FLAG = /^[\u2010-\u2015\u2212]{1,2}(?=[a-z])/i;

function withPlainDashes(argument: string): string {
  const name = argument.replace(PASTED_FLAG, '');
  if (name === argument) return argument;
  return (name.length === 1 ? '-' : '--') + name.replace(/[\u2010-\u2015\u2212]/g, '-');
}

/** Scripts run `tell CHANNEL COMMAND...` in loops, so that form starts without oclif. Returns whether it applied. */
async function tellQuickly(argv: readonly string[]): Promise<boolean> {
  const [channel, ...command] = argv.filter((argument) => !JSON_FLAGS.has(argument));
  if (command.length === 0 || command[0] === 'help') return false;
  if ([channel, ...command].some((word) => /^-(?![=\d])/.test(word))) return false;
  const { tellOnce } = await import('../tell/quick.js');
  await tellOnce(channel, command, argv.length > command.length + 1);
  return true;
}

/** Runs `cacheserve ARGUMENTS`. Daemon flags alone, or nothing at all, mean `serve`. */
export async function launch(given: readonly string[]): Promise<void> {
  const argv = given.map(withPlainDashes);
  const [first] = argv;
  if (first === 'tell' && (await tellQuickly(argv.slice(1)))) return;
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
