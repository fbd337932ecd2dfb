import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { type Command, execute, flush, handle, type Interfaces, Plugin, settings } from '@oclif/core';
import { reportFailure } from '../failure.js';
import { writeOutput } from '../output/output.js';
import { unknownCommand } from './usage.js';

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
const NO_PLUGINS = { root: ROOT, userPlugins: false, devPlugins: false };

function readPackage(): Interfaces.PJSON {
  return JSON.parse(readFileSync(`${ROOT}/package.json`, 'utf8'));
}

async function loadCommand(id: string): Promise<Command.Class | undefined> {
  const file = new URL(`../../commands/${id}.js`, import.meta.url);
  if (!/^[a-z][a-z-]*$/.test(id) || !existsSync(file)) return undefined;
  const module: { default: Command.Class } = await import(`../../commands/${id}.js`);
  return module.default;
}

function asksForHelp(argv: readonly string[]): boolean {
  const end = argv.indexOf('--');
  return argv.slice(0, end < 0 ? undefined : end).some((argument) => argument === '--help' || argument === '-h');
}

/** Runs one command without reading the manifest or loading any other command. */
async function runAlone(command: Command.Class, id: string, argv: string[]): Promise<void> {
  const pjson = readPackage();
  delete pjson.oclif.commands;
  command.id = id;
  const runnable = command as unknown as { run(argv: string[], options: Interfaces.Options): Promise<unknown> };
  try {
    // oclif passes `ignoreManifest` on only to plugins other than the root, so that one is made here.
    const root = new Plugin({ root: ROOT, pjson, isRoot: true, ignoreManifest: true });
    await root.load();
    await runnable.run(argv, { ...NO_PLUGINS, pjson, plugins: new Map([[root.name, root]]) });
    await flush();
  } catch (error) {
    await handle(error as Error);
  }
}

export async function runWithOclif(argv: readonly string[]): Promise<void> {
  settings.enableAutoTranspile = false;
  const isHelp = ['help', '--help', '-h'].includes(argv[0]);
  const [id, ...rest] = isHelp ? argv.slice(1) : argv;
  if (id === '--version') return void writeOutput(`cacheserve ${readPackage().version}\n`);
  if (id === undefined || id.startsWith('-'))
    return void (await execute({ args: ['--help'], loadOptions: NO_PLUGINS }));
  const command = await loadCommand(id);
  if (command === undefined) process.exitCode = reportFailure(unknownCommand(id), rest.includes('--json'));
  else if (isHelp || asksForHelp(rest)) await execute({ args: [id, '--help'], loadOptions: NO_PLUGINS });
  else await runAlone(command, id, rest);
}
