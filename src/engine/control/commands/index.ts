import { features } from '../../../features/index.js';
import { objectTypes } from '../../schema/registry.js';
import type { Command } from '../command.js';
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

/** The commands of the engine itself. */
export function builtInCommands(): Command[] {
  return [
    ...objectTypes.flatMap(readCommands),
    ...objectTypes.flatMap(writeCommands),
    ...listFileCommands,
    ...listUploadCommands,
    ...transactionCommands,
    ...historyCommands,
    ...databaseCommands,
    ...connectionCommands,
    ...describeCommands,
    ...processCommands,
    ...queryCommands,
    ...resolverCommands,
  ];
}

export async function loadFeatureCommands(): Promise<Command[]> {
  const modules = await Promise.all(features.map((feature) => feature.commands?.()));
  return modules.flatMap((module) => module?.default ?? []);
}
