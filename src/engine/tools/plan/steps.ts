import { isDeepStrictEqual } from 'node:util';
import type { Step } from '../../client/client.js';
import { toDumpTable } from '../../config/dump-table.js';
import { feedFills, type PlacedFeed } from '../../config/feeds.js';
import { entryKindOfList, entryKindOfNode, nodeTypeOf } from '../../config/kinds.js';
import { layerObject, OPERATOR_LAYER } from '../../schema/objects/layer.js';
import { objectTypes } from '../../schema/registry.js';
import type { Contents } from '../../store/connection.js';
import type { DumpedObject } from '../dumped.js';
import type { SourcedStep } from '../load/text-transaction.js';
import type { WantedState } from './wanted.js';

const NODE_TYPES = new Set(objectTypes.flatMap(({ name }) => nodeTypeOf(name) ?? []));

/** What the files speak for. Everything else is left as it is. */
class ManagedPart {
  readonly layers = new Set<string>();
  readonly feeds: PlacedFeed[] = [];
  /** For each layer and type of node, the lists of which the files hold an entry. */
  private readonly lists = new Map<string, Set<string>>();

  constructor(wanted: WantedState) {
    for (const { type, layer, fields } of wanted.objects) {
      // A layer object is not in any layer, so a file for one layer may declare it without taking over the operator's.
      if (type !== layerObject) this.layers.add(layer);
      if (type.name === 'feed') this.feeds.push({ name: String(fields.name), fields, layer });
      if (NODE_TYPES.has(type.name)) this.listsOf(type.name, layer).add(String(fields.list));
    }
  }

  listsOf(nodeType: string, layer: string): Set<string> {
    const lists = this.lists.get(`${nodeType} ${layer}`) ?? new Set();
    this.lists.set(`${nodeType} ${layer}`, lists);
    return lists;
  }
}

function* storedObjects(contents: Contents, managed: ManagedPart): Generator<DumpedObject> {
  for (const type of objectTypes) {
    const kind = entryKindOfNode(type.name);
    for (const layer of type === layerObject ? [OPERATOR_LAYER] : managed.layers) {
      const lists = managed.listsOf(type.name, layer);
      if (kind !== undefined) {
        for (const name of lists)
          for (const fields of contents.lists.nodes({ type: kind.listType, name, layer }))
            yield { type, layer, fields };
      } else if (!NODE_TYPES.has(type.name) || lists.size > 0) {
        for (const { fields } of contents.objects.scan(type.name, { layer }))
          if (!NODE_TYPES.has(type.name) || lists.has(String(fields.list))) yield { type, layer, fields };
      }
    }
  }
}

/** What stands for an object that the files lack. The operator layer and its singletons always exist. */
function removal(stored: DumpedObject, managed: ManagedPart): Step | undefined {
  const { type, layer, fields } = stored;
  if (type === layerObject) {
    const name = String(fields.name);
    const isKept = name === OPERATOR_LAYER || managed.layers.has(name) || !managed.layers.has(OPERATOR_LAYER);
    if (isKept) return undefined;
  }
  // A feed creates its list if need be, so the files need not have it.
  const listType = entryKindOfList(type.name)?.listType;
  if (listType && managed.feeds.some((feed) => feedFills(feed, { type: listType, name: String(fields.name), layer })))
    return undefined;
  if (!type.singleton || layer !== OPERATOR_LAYER) return { delete: toDumpTable(stored) };
  return Object.keys(fields).length === 0 ? undefined : { put: toDumpTable({ type, layer, fields: {} }) };
}

/**
 * The steps that make the stored configuration equal to the wanted one. Each object that they touch is first expected
 * to be as it is now, so the transaction is refused if someone changes one of them meanwhile.
 */
export function stepsTowards(contents: Contents, wanted: WantedState): SourcedStep[] {
  const managed = new ManagedPart(wanted);
  const steps: SourcedStep[] = [];
  const isPresent = new Uint8Array(wanted.objects.length);
  for (const stored of storedObjects(contents, managed)) {
    const index = wanted.indexOf(stored);
    const object = index < 0 ? undefined : wanted.objects[index];
    if (object !== undefined) isPresent[index] = 1;
    if (object !== undefined && isSame(object, stored)) continue;
    const step = object === undefined ? removal(stored, managed) : { put: toDumpTable(object) };
    if (step !== undefined) steps.push({ step: { expect: toDumpTable(stored) } }, { step, source: object?.source });
  }
  for (const object of wanted.objects.filter((_, index) => !isPresent[index])) {
    const put = toDumpTable(object);
    // An entry that someone else adds meanwhile is no conflict, and there may be millions.
    if (entryKindOfNode(object.type.name) === undefined) steps.push({ step: { absent: put } });
    steps.push({ step: { put }, source: object.source });
  }
  return steps;
}

/** Most fields are plain text, which needs no deep comparison. */
function isSame({ fields: left }: DumpedObject, { fields: right }: DumpedObject): boolean {
  for (const name in left) if (left[name] !== right[name] && !isDeepStrictEqual(left[name], right[name])) return false;
  for (const name in right) if (left[name] === undefined) return false;
  return true;
}
