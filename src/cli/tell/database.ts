import { Refusal } from '../../engine/base/errors.js';
import type { Table } from '../../engine/base/value.js';
import type { Target } from '../../engine/control/target.js';
import { type Access, openTarget } from '../flags/target.js';

const READS_OBJECTS = /\.(?:get|mget|list|count)$/;

const runtime: Access['runtime'] = async (configuration, host) =>
  (await import('../../engine/local-runtime.js')).startLocalRuntime(configuration, host);

/**
 * Prefers the daemon that has the database open, which alone can change it or knows its statistics. When that daemon is
 * out of reach the file still serves for reading, and each write is refused by itself.
 */
export async function openForCommands(configuration: string, access: Access): Promise<Target> {
  try {
    return await openTarget({ configuration }, { ...access, runtime });
  } catch (error) {
    if (!(error instanceof Refusal) || error.reason !== 'database in use') throw error;
    return openTarget({ configuration }, { runtime });
  }
}

export function openDatabase(configuration: string, request: Table | undefined): Promise<Target> {
  return openForCommands(configuration, { write: !READS_OBJECTS.test(String(request?.type)) });
}
