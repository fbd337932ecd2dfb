// Writes what `engine/client/command-index.ts` reads. The build runs it once dist/ is compiled.
import { fileURLToPath } from 'node:url';
import { builtInCommands, loadFeatureCommands } from '../dist/engine/control/commands/index.js';
import { writeOutput } from './bundle.js';

const index = {};
for (const command of [...builtInCommands(), ...(await loadFeatureCommands())]) {
  const { name, access, storesNothing = false, readsFile = false, subscribes = false } = command;
  if (Object.hasOwn(index, name)) throw new Error(`two commands have the name ${name}`);
  index[name] = { stores: access !== 'read' && !storesNothing, readsFile, subscribes };
}
writeOutput(fileURLToPath(new URL('../dist/engine/client/command-index.json', import.meta.url)), JSON.stringify(index));
