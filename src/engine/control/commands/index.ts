import { objectTypes } from '../../schema/registry.js';
import type { Command } from '../command.js';
import { provisioningCommands } from '../../../features/fleet/commands.js';
import { checkpointCommands } from '../../../features/checkpoints/commands.js';
import { connectionCommands } from './connection.js';
import { databaseCommands } from './database.js';
import { describeCommands } from './describe.js';
import { historyCommands } from './history.js';
import { listFileCommands } from './lists/files.js';
import { listUploadCommands } from './lists/upload.js';
import { readCommands } from './objects/reads.js';
import { writeCommands } from './objects/writes.js';
import { processCommands } from './process.js';
import { queryCommands } from './query.js';
import { resolverCommands } from './resolver.js';
import { transactionCommands } from './transaction.js';

export function builtInCommands(): Command[] {
  return [
    ...objectTypes.flatMap(readCommands),
    ...objectTypes.flatMap(writeCommands),
    ...listFileCommands,
    ...listUploadCommands,
    ...transactionCommands,
    ...historyCommands,
    ...databaseCommands,
    ...provisioningCommands,
    ...checkpointCommands,
    ...connectionCommands,
    ...describeCommands,
    ...processCommands(),
    ...queryCommands,
    ...resolverCommands(),
  ];
}
