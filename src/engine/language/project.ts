import type { Item } from '../config/access.js';
import { idOf } from '../config/kinds.js';
import type { ObjectName } from '../store/objects.js';
import type { ConfigDocument, PlacedObject } from './document.js';
import type { Span } from './syntax.js';

/** The syntax trees of more objects than this would take too much memory for the time that they save. */
const MAX_READ_AHEAD = 5000;

export interface TextLocation extends Span {
  readonly document: ConfigDocument;
}

export function locationIn({ document, start: base }: PlacedObject, { start, end }: Span): TextLocation {
  return { document, start: base + start, end: base + end };
}

export interface ProjectOptions {
  /** The objects of a daemon or database that the documents are laid over. */
  readonly target?: readonly Item[];
  /** Some of the configuration could not be read, so a name that is missing here may exist. */
  readonly isPartial?: boolean;
}

/** The documents that make up one configuration, and the names in them. */
export class Project {
  readonly objects: readonly PlacedObject[];
  private readonly defined = new Map<string, PlacedObject[]>();
  private readonly inTarget = new Map<string, Item>();
  private readonly namesByType = new Map<string, Set<string>>();

  constructor(
    readonly documents: readonly ConfigDocument[],
    readonly options: ProjectOptions = {},
  ) {
    this.objects = documents.flatMap(({ objects }) => objects);
    for (const object of this.objects) {
      const { type, name: key } = object.source;
      if (type === undefined || key === undefined) continue;
      const id = this.addName({ type: type.name, key });
      if (!this.defined.get(id)?.push(object)) this.defined.set(id, [object]);
    }
    for (const item of options.target ?? []) {
      if (item.type.keyFields.join() === 'name')
        this.inTarget.set(this.addName({ type: item.type.name, key: String(item.fields.name) }), item);
    }
    this.addName({ type: 'layer', key: 'operator' });
  }

  namesOf(type: string): ReadonlySet<string> {
    return this.namesByType.get(type) ?? new Set();
  }

  /** One for each layer that has the object. */
  definitionsOf(name: ObjectName): readonly PlacedObject[] {
    return this.defined.get(idOf(name)) ?? [];
  }

  targetObject(name: ObjectName): Item | undefined {
    return this.inTarget.get(idOf(name));
  }

  /** The object that the word at `offset` defines or mentions. */
  nameAt(document: ConfigDocument, offset: number): (ObjectName & Span) | undefined {
    const object = document.objectAt(offset);
    if (object === undefined) return undefined;
    const { type, name, nameWord, mentions } = object.source;
    const own = type && name !== undefined && nameWord ? [{ type: type.name, word: nameWord }] : [];
    const at = offset - object.start;
    const found = [...own, ...mentions].find(({ word }) => word.start <= at && at <= word.end);
    return found && { type: found.type, key: found.word.value, ...locationIn(object, found.word) };
  }

  definitionLocations(name: ObjectName): TextLocation[] {
    return this.definitionsOf(name).map((object) => locationIn(object, object.source.spanOf([])));
  }

  mentionLocations({ type, key }: ObjectName): TextLocation[] {
    return this.objects.flatMap((object) => {
      const { item } = object.source;
      // A valid object already knows what it refers to, which spares reading its text again.
      const mayMention = type === 'layer' || (item?.references?.some((other) => other.key === key) ?? true);
      const found = mayMention
        ? object.source.mentions.filter((mention) => mention.type === type && mention.word.value === key)
        : [];
      return found.map(({ word }) => locationIn(object, word));
    });
  }

  /** Reads ahead what `mentionLocations` needs, which is kept with each object's text. It yields after each object. */
  *readMentions(): Generator<void> {
    for (const { source } of this.objects.slice(0, MAX_READ_AHEAD)) {
      if (source.item?.references?.length !== 0) yield void source.mentions;
    }
  }

  private addName(name: ObjectName): string {
    this.namesByType.set(name.type, (this.namesByType.get(name.type) ?? new Set<string>()).add(name.key));
    return idOf(name);
  }
}
