import type { LowestNetworks } from '../../lists/address-list.js';
import { buildAddressIndex, type LayerRecords } from '../../lists/index-build.js';
import { IPV4_FAMILY, IPV6_FAMILY, type ListType, networkOfKey } from '../../lists/keys.js';
import { freeingEach } from '../../lists/memory.js';
import { openNameIndex, type PackedLayer } from '../../lists/names/segments.js';
import { RecordPile } from '../../lists/record-pile.js';
import { ActiveRecords, INERT, REMOVED, RecordCursor, RecordWriter } from '../../lists/records.js';
import type { ListChange } from '../../lists/registry.js';
import { composeRule } from '../../lists/rules/layered.js';
import { buildRuleIndex } from '../../lists/rules/rule-index.js';
import { Finder } from './blocks.js';
import type { ListHead } from './heads.js';
import type { UndoLog } from './undo.js';

/** Every thread applies edits itself, between two packets. More than this at once come as a new index. */
export const MAX_EDIT_BYTES = 32 * 1024;
/** The same limit for rules with their fields, which the history of an added rule does not hold. */
const MAX_RULE_EDIT_BYTES = 8 * MAX_EDIT_BYTES;
/** When the overlay of an index has this many edits, the index is built again. */
const MAX_OVERLAY_ENTRIES = 16_384;

export function recordsOf({ count, size, blocks }: ListHead): LayerRecords {
  return { count, size, chunks: (from) => freeingEach(blocks.chunks(from)) };
}

function packedOf({ count, size, blocks }: ListHead): PackedLayer {
  return { count, size, packed: () => blocks.packed() };
}

export function lowestNetworks(layers: readonly ListHead[]): LowestNetworks {
  const [ipv4, ipv6] = [IPV4_FAMILY, IPV6_FAMILY].map((family) => {
    const cursor = new ActiveRecords(layers.map(({ blocks }) => blocks.chunks(Buffer.of(family)))).next();
    if (cursor === undefined || cursor.bytes[cursor.keyStart] !== family) return undefined;
    return networkOfKey(cursor.bytes, cursor.keyStart, cursor.keyEnd);
  });
  return { ipv4, ipv6 };
}

/** Turns stored lists into what query threads use. `layers` are its parts in the visible layers, weakest first. */
export class ListChanges {
  /** Off for a connection that does not know how full the threads' overlays are. */
  usesOverlays = true;
  private readonly overlaySizes = new Map<string, number>();

  constructor(private readonly undo: UndoLog) {}

  whole(type: ListType, name: string, layers: readonly ListHead[]): ListChange {
    this.overlaySizes.delete(`${type} ${name}`);
    const records = layers.map(recordsOf);
    if (layers.every(({ count }) => count === 0)) return { kind: 'gone', type, name };
    if (type === 'name-list') return { kind: 'names', type, name, index: openNameIndex(layers.map(packedOf)) };
    if (type === 'rule-list') return { kind: 'rules', type, name, index: buildRuleIndex(records) };
    return { kind: 'addresses', type, name, index: buildAddressIndex(records), lowest: lowestNetworks(layers) };
  }

  /** What the latest revision did, unless that is too much for an overlay. */
  edits(type: ListType, name: string, layers: readonly ListHead[], revision: number): ListChange | undefined {
    const size = layers.reduce((sum, { id }) => sum + this.undo.deltaSizeSince(id, revision - 1), 0);
    if (!this.usesOverlays || size > MAX_EDIT_BYTES || layers.every(({ count }) => count === 0)) return undefined;
    const touched = this.touchedKeys(type, layers, revision);
    const overlaySize = (this.overlaySizes.get(`${type} ${name}`) ?? 0) + touched.count;
    if (overlaySize > MAX_OVERLAY_ENTRIES) return undefined;
    this.overlaySizes.set(`${type} ${name}`, overlaySize);
    const finders = layers.map(({ blocks }) => new Finder(blocks));
    const writer = new RecordWriter();
    for (const cursor = new RecordCursor(touched.sorted()); !cursor.done; cursor.advance()) {
      const key = cursor.key();
      const versions = finders.flatMap((finder) => finder.find(key) ?? []);
      const node = type === 'rule-list' ? composeRule(versions) : versions.at(-1);
      if (node === undefined || node.header & INERT) writer.appendKey(key, 0, key.length, REMOVED);
      // The fields of a rule say what it does. Those of a name or a network do not affect matching.
      else if (type === 'rule-list') writer.appendRecord(node);
      else writer.appendKey(key, 0, key.length, 0);
    }
    if (type === 'rule-list' && writer.length > MAX_RULE_EDIT_BYTES) return undefined;
    const lowest = type === 'address-list' ? lowestNetworks(layers) : {};
    return { kind: 'edits', type, name, records: writer.take(), lowest };
  }

  private touchedKeys(type: ListType, layers: readonly ListHead[], revision: number): RecordPile {
    const pile = new RecordPile();
    for (const { id } of layers) {
      const cursor = new RecordCursor(this.undo.editBackTo(type, id, revision - 1).chunks);
      for (; !cursor.done; cursor.advance()) pile.add(cursor.bytes, cursor.keyStart, cursor.keyEnd, 0);
    }
    return pile;
  }
}
