import type { Table } from '../base/value.js';
import type { Draft } from './draft.js';
import { layerField } from './kinds.js';

/** A load of many thousand objects would otherwise overflow every subscriber's connection. */
const MAX_EVENTS_PER_TYPE = 1000;

/** The `TYPE.changed` events of a revision. Past the limit, one event with a `count` stands for the rest of a type. */
export function changeEvents(draft: Draft): Table[] {
  const events: Table[] = [];
  const counts = new Map<string, number>();
  const note = (type: string, identity: Table, layer: string): void => {
    const count = (counts.get(type) ?? 0) + 1;
    counts.set(type, count);
    if (count <= MAX_EVENTS_PER_TYPE) events.push({ type: `${type}.changed`, ...identity, ...layerField(layer) });
  };
  for (const { type, identity, layer } of draft.records()) note(type, identity, layer);
  for (const [id, { type, name, layer }] of draft.editedLists) if (!draft.touched.has(id)) note(type, { name }, layer);
  for (const [type, count] of counts) {
    if (count > MAX_EVENTS_PER_TYPE)
      events.push({ type: `${type}.changed`, count: String(count - MAX_EVENTS_PER_TYPE) });
  }
  return events;
}
