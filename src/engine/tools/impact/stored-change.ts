import type { OfflineTarget } from '../../client/offline.js';
import type { ListType } from '../../lists/keys.js';
import type { Contents } from '../../store/connection.js';
import type { ConfigUpdate } from '../../store/update.js';
import type { ConfigurationChange } from './sides.js';

/** `whole` is what the database held before `change`, its latest revision. Without a change, both sides are the same. */
export function storedChange({ lists }: Contents, whole: ConfigUpdate, change?: ConfigUpdate): ConfigurationChange {
  const known = new Map<string, Buffer[][]>();
  const layers = whole.objects.concat(change?.objects ?? []).flatMap(({ type, key }) => (type === 'layer' ? key : []));
  const read = (type: ListType, name: string): Buffer[][] =>
    [...new Set(layers)].flatMap((layer) => {
      const list = { type, name, layer };
      return [[...lists.chunks(list)], change === undefined ? [] : [...lists.undoEdit(list, whole.revision).chunks]];
    });
  return {
    whole,
    change: change ?? { revision: whole.revision, objects: [], lists: [] },
    recordsOf(type, name) {
      const runs = known.get(`${type} ${name}`) ?? read(type, name).filter((chunks) => chunks.length > 0);
      known.set(`${type} ${name}`, runs);
      return runs;
    },
  };
}

/** Makes one revision in a scratch database, and keeps the configuration from before it. */
export async function tryChange(scratch: OfflineTarget, change: () => Promise<unknown>): Promise<ConfigurationChange> {
  const { configuration } = scratch.table;
  const updates: ConfigUpdate[] = [];
  const stop = await configuration.subscribe((update) => void updates.push(update));
  try {
    await change();
  } finally {
    stop();
  }
  return storedChange(configuration.store.contents, updates[0], updates[1]);
}
