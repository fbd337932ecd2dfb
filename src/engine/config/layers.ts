import { Refusal } from '../base/errors.js';
import type { Table } from '../base/value.js';
import { type Composition, composeFields, type LayerFields } from '../schema/compose.js';
import { objectType } from '../schema/registry.js';
import type { Contents } from '../store/connection.js';
import type { ObjectName, ObjectRange, StoredObject } from '../store/objects.js';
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

/** Every active object of a type, in order of key. */
export function* composeAll(
  contents: Contents,
  type: string,
  layers: LayerStack,
  range: ObjectRange = {},
): Generator<Composition & { readonly key: string }> {
  let versions: StoredObject[] = [];
  const finished = (): (Composition & { key: string })[] => {
    const composition = versions.length > 0 ? compose(type, versions, layers.visible) : undefined;
    return composition === undefined ? [] : [{ key: versions[0].key, ...composition }];
  };
  for (const version of contents.objects.scan(type, range)) {
    if (versions.length > 0 && versions[0].key !== version.key) {
      yield* finished();
      versions = [];
    }
    versions.push(version);
  }
  yield* finished();
}
