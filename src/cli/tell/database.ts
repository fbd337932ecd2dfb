import type { Table } from '../../engine/base/value.js';
import { traitsOf } from '../../engine/client/command-index.js';
import { openForCommands } from '../../engine/client/database.js';
import type { Target } from '../../engine/control/target.js';
import { loadLocalRuntime } from '../../engine/load-local-runtime.js';
import { printWarning } from '../failure.js';
import { checkDatabasePath } from '../flags/target.js';

/** Without a request, any command may follow. */
export function openDatabaseForTell(path: string, request: Table | undefined): Promise<Target> {
  const write = request === undefined || !traitsOf(request).readsFile;
  return openForCommands(checkDatabasePath(path), { write, runtime: loadLocalRuntime, onWarning: printWarning });
}
