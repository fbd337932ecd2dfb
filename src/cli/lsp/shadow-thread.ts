import { Refusal } from '../../engine/base/errors.js';
import type { Table } from '../../engine/base/value.js';
import { applyTransaction } from '../../engine/client/client.js';
import { openScratch } from '../../engine/client/offline.js';
import { parentCalls } from '../../engine/thread/thread.js';
import { checkTarget } from '../../engine/tools/check/check.js';

export interface ShadowThread {
  /** The warning for each policy that an earlier one shadows, by its name. None if the objects cannot be loaded. */
  findShadowed(tables: Table[]): Promise<Map<string, string>>;
}

parentCalls().serve<ShadowThread>({
  async findShadowed(tables) {
    const scratch = openScratch();
    try {
      await applyTransaction(
        scratch,
        {},
        tables.map((put) => ({ put })),
      );
      const shadowed = (await checkTarget(scratch)).warnings.filter(({ code }) => code === 'shadowed');
      return new Map(shadowed.map(({ key, message }) => [String(key.name), message]));
    } catch (error) {
      if (error instanceof Refusal) return new Map();
      throw error;
    } finally {
      await scratch.close();
    }
  },
});
