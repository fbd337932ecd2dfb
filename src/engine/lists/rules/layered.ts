import { composeFields } from '../../schema/compose.js';
import { ruleNodeObject } from '../../schema/objects/rules.js';
import { encodeFields, nodeAt } from '../edit.js';
import type { LayerRecords } from '../index-build.js';
import { RecordPile } from '../record-pile.js';
import { HAS_FIELDS, INERT, RecordCursor } from '../records.js';

/**
 * What layers, weakest first, make of one rule; undefined if it is hidden. Its fields compose like those of any object,
 * so a layer that only adds a tag to an exception does not turn it into a block.
 */
export function composeRule(versions: readonly RecordCursor[]): RecordCursor | undefined {
  const strongest = versions.at(-1);
  if (strongest === undefined || strongest.header & INERT) return undefined;
  if (versions.every((cursor) => cursor === strongest || (cursor.header & HAS_FIELDS) === 0)) return strongest;
  const layered = versions.map((cursor, index) => ({
    layer: String(index),
    fields: nodeAt(cursor, 'rule-list', 'list'),
  }));
  const composed = composeFields(ruleNodeObject, layered);
  const pile = new RecordPile();
  pile.add(strongest.bytes, strongest.keyStart, strongest.keyEnd, 0, encodeFields('rule-list', composed?.fields ?? {}));
  return new RecordCursor(pile.sorted());
}

/** Visits the rules that are in force, in order of key. */
export function visitRules(layers: readonly LayerRecords[], visit: (cursor: RecordCursor) => void): void {
  const cursors = layers.map((layer) => new RecordCursor(layer.chunks()));
  for (;;) {
    let lowest: RecordCursor | undefined;
    let isShared = false;
    for (let index = 0; index < cursors.length; index++) {
      const cursor = cursors[index];
      const order = cursor.done ? 1 : lowest === undefined ? -1 : cursor.compareTo(lowest);
      if (order > 0) continue;
      lowest = cursor;
      isShared = order === 0;
    }
    if (lowest === undefined) return;
    if (isShared || lowest.header & INERT) visitComposed(cursors, lowest, visit);
    else {
      visit(lowest);
      lowest.advance();
    }
  }
}

function visitComposed(
  cursors: readonly RecordCursor[],
  lowest: RecordCursor,
  visit: (cursor: RecordCursor) => void,
): void {
  const versions = cursors.filter((cursor) => !cursor.done && cursor.compareTo(lowest) === 0);
  const rule = composeRule(versions);
  if (rule !== undefined) visit(rule);
  for (const cursor of versions) cursor.advance();
}
