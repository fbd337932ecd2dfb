import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { type Command, execute, flush, handle, type Interfaces, settings } from '@oclif/core';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const NO_PLUGINS = { root: ROOT, userPlugins: false, devPlugins: false };

async function loadCommand(id: string): Promise<Command.Class | undefined> {
  const file = new URL(`../commands/${id}.js`, import.meta.url);
  if (!/^[a-z][a-z-]*$/.test(id) || !existsSync(file)) return undefined;
  const module: { default: Command.Class } = await import(file.href);
  return module.default;
}

function asksForHelp(argv: readonly string[]): boolean {
  const end = argv.indexOf('--');
  return argv.slice(0, end < 0 ? undefined : end).some((argument) => argument === '--help' || argument === '-h');
}

/** Runs one command without reading the manifest or loading any other command. */
async function runAlone(command: Command.Class, id: string, argv: string[]): Promise<void> {
  const pjson: Interfaces.PJSON = JSON.parse(readFileSync(`${ROOT}/package.json`, 'utf8'));
  delete pjson.oclif.commands;
  command.id = id;
  const runnable = command as unknown as { run(argv: string[], options: Interfaces.Options): Promise<unknown> };
  try {
    await runnable.run(argv, { ...NO_PLUGINS, pjson, ignoreManifest: true });
    await flush();
  } catch (error) {
    await handle(error as Error);
  }
}

export async function runWithOclif([id, ...rest]: readonly string[]): Promise<void> {
  settings.enableAutoTranspile = false;
  const command = await loadCommand(id);
  if (command !== undefined && !asksForHelp(rest)) return runAlone(command, id, rest);
  let args = [id, ...rest];
  if (command !== undefined) args = [id, '--help'];
  else if (id === 'help' || id === '-h') args = [...rest, '--help'];
  await execute({ args, loadOptions: NO_PLUGINS });
}
