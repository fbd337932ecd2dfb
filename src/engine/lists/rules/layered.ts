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

/** Walks the rules that are in force, in order of key. */
export class RulesInForce {
  private readonly cursors: readonly RecordCursor[];
  /** The cursor of a layer that stands on the last rule, and has yet to advance. */
  private current: RecordCursor | undefined;

  /** Of the records in all layers, up to the ends of the chunks that were reached. */
  bytesRead = 0;

  /** From the key `first`, up to the last one below `limit`. */
  constructor(layers: readonly LayerRecords[], first: Buffer, limit?: Buffer) {
    this.cursors = layers.map((layer) => new RecordCursor(this.chunksBetween(layer, first, limit)));
  }

  /** The cursor stands on the rule until the next call. */
  next(): RecordCursor | undefined {
    const { cursors } = this;
    this.current?.advance();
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
      this.current = lowest;
      if (lowest === undefined || !(isShared || lowest.header & INERT)) return lowest;
      this.current = undefined;
      const rule = this.takeComposed(lowest);
      if (rule !== undefined) return rule;
    }
  }

  private *chunksBetween(layer: LayerRecords, first: Buffer, limit: Buffer | undefined): Generator<Buffer> {
    for (const chunk of layer.chunks(first)) {
      const cursor = new RecordCursor([chunk]);
      cursor.skipTo(first);
      if (cursor.done) continue;
      const { start } = cursor;
      if (limit !== undefined) cursor.skipTo(limit);
      const end = limit === undefined || cursor.done ? chunk.length : cursor.start;
      this.bytesRead += end - start;
      yield chunk.subarray(start, end);
      if (end < chunk.length) return;
    }
  }

  private takeComposed(lowest: RecordCursor): RecordCursor | undefined {
    const versions = this.cursors.filter((cursor) => !cursor.done && cursor.compareTo(lowest) === 0);
    const rule = composeRule(versions);
    const isOfLayer = rule !== undefined && versions.includes(rule);
    for (const cursor of versions) if (cursor !== rule) cursor.advance();
    if (isOfLayer) this.current = rule;
    return rule;
  }
}
