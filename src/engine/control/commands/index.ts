import { objectTypes } from '../../schema/registry.js';
import type { Command } from '../command.js';
import { checkpointCommands } from './checkpoints.js';
import { connectionCommands } from './connection.js';
import { databaseCommands } from './database.js';
import { describeCommands } from './describe.js';
import { historyCommands } from './history.js';
import { listFileCommands } from './list-files.js';
import { listUploadCommands } from './list-upload.js';
import { readCommands } from './object-reads.js';
import { writeCommands } from './object-writes.js';
import { processCommands } from './process.js';
import { provisioningCommands } from './provisioning.js';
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
