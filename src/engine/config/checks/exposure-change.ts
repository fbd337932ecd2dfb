import { isDeepStrictEqual } from 'node:util';
import type { Table } from '../../base/value.js';
import { viewSelectorObject } from '../../schema/objects/view.js';
import type { Contents } from '../../store/connection.js';
import type { Effect, Effects } from '../effects.js';
import { idOf } from '../kinds.js';
import { composeAll } from '../layers.js';
import { Exposure, isGuard, type ObjectSnapshot } from './exposure.js';

const RELEVANT_TYPES = new Set(['server', 'view-selector', 'binding', 'policy', 'selector', 'action']);

/** The active objects before (`was`) or after (`now`) a change. */
function objectsAt(moment: 'was' | 'now', contents: Contents, effects: Effects): ObjectSnapshot {
  return {
    get(type, key) {
      const name = { type: type.name, key };
      const effect = effects.objects.get(idOf(name));
      return type.decode((effect === undefined ? effects.active(name) : effect[moment]) ?? {});
    },
    *fieldsOfAll({ name: type }) {
      for (const effect of effects.objects.values()) {
        const fields = effect[moment];
        if (effect.type === type && fields !== undefined) yield fields;
      }
      for (const { key, fields } of composeAll(contents, type, effects.layers)) {
        if (!effects.objects.has(idOf({ type, key }))) yield fields;
      }
    },
  };
}

function mayRemoveGuard({ type, key, was }: Effect, before: ObjectSnapshot): boolean {
  if (was === undefined) return false;
  if (type === 'binding') return isGuard(before, String(was.policy));
  return type === 'policy' ? isGuard(before, key) : type === 'selector' || type === 'action';
}

/** Warnings about a valid change that opens the resolver to strangers, or that leaves it serving nobody. */
export function exposureWarnings(contents: Contents, effects: Effects): string[] {
  const changes = [...effects.objects.values()].filter(
    ({ type, was, now }) => RELEVANT_TYPES.has(type) && !isDeepStrictEqual(was, now),
  );
  if (changes.length === 0) return [];
  const [objectsBefore, objectsAfter] = [objectsAt('was', contents, effects), objectsAt('now', contents, effects)];
  const [before, after] = [new Exposure(objectsBefore), new Exposure(objectsAfter)];
  const closed = after.closedWarnings();
  if (closed.length > 0) return before.closedWarnings().length > 0 ? [] : closed;
  if (!after.listensBeyondLoopback) return [];

  // Reading every view-selector takes time, so it is done only when the change can open one that it does not touch.
  const affectsAll = !before.listensBeyondLoopback || changes.some((change) => mayRemoveGuard(change, objectsBefore));
  const touched = changes.flatMap(({ type, now }) => (type === viewSelectorObject.name && now ? [now] : []));
  function* newlyOpen(): Generator<Table> {
    for (const fields of affectsAll ? objectsAfter.fieldsOfAll(viewSelectorObject) : touched) {
      if (!after.isOpen(fields)) continue;
      const effect = effects.objects.get(
        idOf({ type: viewSelectorObject.name, key: viewSelectorObject.keyOf(fields) }),
      );
      const was = effect === undefined ? fields : effect.was;
      if (was === undefined || !before.isOpen(was)) yield fields;
    }
  }
  return after.openWarnings(newlyOpen());
}
