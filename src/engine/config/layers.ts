import { Refusal } from '../base/errors.js';
import type { Table } from '../base/value.js';
import { type Composition, composeFields, hasLayerEdits, type LayerFields } from '../schema/compose.js';
import { objectType } from '../schema/registry.js';
import type { Contents } from '../store/connection.js';
import type { ObjectName, ObjectRange, StoredObject } from '../store/objects.js';
import type { ObjectChange } from '../store/update.js';
import { didYouMean, excerpt } from '../text/suggest.js';

export const SOURCE_FIELDS = ['channel', 'server', 'stream'];

export function isFollowing(layer: Table): boolean {
  return SOURCE_FIELDS.some((name) => layer[name] !== undefined);
}

/** Weakest first. Of two with one priority, the name that sorts first is the stronger. */
export function compareStrength(first: Table, second: Table): number {
  return Number(second.priority) - Number(first.priority) || (first.name < second.name ? 1 : -1);
}

/** The layers of a database at one moment. */
export class LayerStack {
  /** Weakest first, as is `visible`. */
  readonly names: readonly string[];
  readonly visible: readonly string[];
  private readonly byName: Map<string, Table>;

  constructor(contents: Contents) {
    const layers = Array.from(contents.objects.scan('layer'), ({ fields }) => fields).sort(compareStrength);
    this.byName = new Map(layers.map((layer) => [String(layer.name), layer]));
    this.names = [...this.byName.keys()];
    this.visible = this.names.filter((name) => this.get(name)?.hidden !== 'true');
  }

  get(name: string): Table | undefined {
    return this.byName.get(name);
  }

  isFollowed(name: string): boolean {
    const layer = this.get(name);
    return layer !== undefined && isFollowing(layer);
  }

  describeMissing(name: string): string {
    return `there is no layer ${excerpt(name)}${didYouMean(name, this.names)}`;
  }

  require(name: string): Table {
    const layer = this.get(name);
    if (layer === undefined) throw new Refusal('not found', this.describeMissing(name));
    return layer;
  }
}

export type { Composition };

/** Composes one object from the visible layers, weakest first. Nothing if none has it, or one hides it. */
export function compose(
  type: string,
  versions: readonly LayerFields[],
  visible: readonly string[],
): Composition | undefined {
  const ordered = visible.flatMap((layer) => versions.find((version) => version.layer === layer) ?? []);
  return composeFields(objectType(type), ordered);
}

export function activeFields(contents: Contents, name: ObjectName, layers: LayerStack): Table | undefined {
  return compose(name.type, contents.objects.versions(name), layers.visible)?.fields;
}

/** The stored objects of a type in order of key, each with what all layers hold for it. */
function* versionsByKey(contents: Contents, type: string, range: ObjectRange): Generator<StoredObject[]> {
  let versions: StoredObject[] | undefined;
  for (const version of contents.objects.scan(type, range)) {
    if (versions?.[0].key === version.key) {
      versions.push(version);
      continue;
    }
    if (versions !== undefined) yield versions;
    versions = [version];
  }
  if (versions !== undefined) yield versions;
}

/** Every active object of a type, in order of key. */
export function* composeAll(
  contents: Contents,
  type: string,
  layers: LayerStack,
  range: ObjectRange = {},
): Generator<Composition & { readonly key: string }> {
  for (const versions of versionsByKey(contents, type, range)) {
    const composition = compose(type, versions, layers.visible);
    if (composition !== undefined) yield { key: versions[0].key, ...composition };
  }
}

/** As `composeAll`, but without the origins of fields. An object that one layer holds as it is costs no copy. */
export function* allActive(contents: Contents, type: string, { visible }: LayerStack): Generator<ObjectChange> {
  for (const versions of versionsByKey(contents, type, {})) {
    const first = versions[0];
    const isAsStored = versions.length === 1 && visible.includes(first.layer) && !hasLayerEdits(first.fields);
    const fields = isAsStored ? first.fields : compose(type, versions, visible)?.fields;
    if (fields !== undefined) yield { type, key: first.key, fields };
  }
}
