import { InvalidInput, type Place, type Problem } from '../../base/errors.js';
import { setEntry, type Table, type Value } from '../../base/value.js';
import { layerObject, OPERATOR_LAYER } from '../../schema/objects/layer.js';
import { type ParsedTable, parseDumpStream } from '../../text/parse.js';
import { excerpt } from '../../text/suggest.js';
import { plainPunctuation } from '../../text/typography.js';
import { HeapBudget } from '../heap-budget.js';
import { Prompts } from './prompts.js';
import type { SourceObject } from './source.js';

/** An entry of a list. There may be millions, so it keeps no text to find its fields in. */
export interface SourceEntry {
  readonly type: string;
  readonly layer: string;
  readonly fields: Table;
  readonly line: number;
}

export interface VantioDump {
  readonly objects: readonly SourceObject[];
  readonly entries: readonly SourceEntry[];
  /** The memory that is left for the conversion. */
  readonly budget: HeapBudget;
}

const ENTRY_TYPES = ['mdr-domain', 'lvp-node', 'lvp-ip-node'];

type Pieces = AsyncIterable<Buffer> | Iterable<Buffer>;

async function* withoutPrompts(pieces: Pieces, { budget, prompts }: DumpSorter): AsyncGenerator<Buffer> {
  for await (const piece of pieces) {
    budget.addText(piece);
    yield prompts.remove(piece);
  }
}

function keyword(text: string): string {
  return plainPunctuation(text).trim().toLowerCase();
}

function typeOfResponse(command: string): string {
  return command === 'mdr-list-domains' ? 'mdr-domain' : command.replace(/\.(?:get|mget|list)$/, '');
}

function isLayerName(name: Value): name is string {
  return name === OPERATOR_LAYER || (typeof name === 'string' && layerObject.validateKey({ name }).issues.length === 0);
}

class DumpSorter {
  readonly objects: SourceObject[] = [];
  readonly entries: SourceEntry[] = [];
  readonly problems: Problem[] = [];
  readonly budget = new HeapBudget();
  readonly prompts: Prompts;
  /** In pasted output, the prompt or the first response says what the following tables are. */
  private sequence?: { readonly type: string; readonly selection: Table };

  constructor(file: string) {
    this.prompts = new Prompts(file, this.problems);
  }

  add(parsed: ParsedTable): void {
    const all: Table = {};
    for (const [key, value] of Object.entries(parsed.table)) {
      if (Object.hasOwn(all, keyword(key))) this.problem(parsed.locate([key], true), `duplicate key ${excerpt(key)}`);
      setEntry(all, keyword(key), value);
    }
    this.followSequence(all, parsed.place.line);
    const { object, layer = OPERATOR_LAYER, ...fields } = this.sequence ? { ...this.sequence.selection, ...all } : all;
    if (object === undefined && typeof fields.type === 'string') delete fields.type;
    const type = typeof object === 'string' ? keyword(object) : this.sequence?.type;
    const { place } = parsed;
    // Use the constant, so that millions of entries share one string.
    const entryType = ENTRY_TYPES.find((known) => known === type);
    if (entryType === undefined) this.budget.addObject(fields, place);
    else this.budget.addEntry(fields, place);
    if (type === undefined) this.problem(place, `this table does not say what it is: add object => "TYPE"`);
    else if (type === 'resolver') this.problem(place, 'only CacheServe 7 has resolvers; load its dumps with loadconf');
    else if (!isLayerName(layer)) this.problem(place, 'layer must be a name, and not empty or *');
    else if (type === 'layer' && fields.name === '*') this.problem(place, 'a layer cannot be named *');
    else if (entryType !== undefined) this.entries.push({ type: entryType, layer, fields, line: place.line });
    else {
      const written = (field: string): string =>
        Object.keys(parsed.table).find((key) => keyword(key) === field) ?? field;
      this.objects.push({ type, layer, fields, place, locate: (field) => parsed.locate([written(field)], true) });
    }
  }

  private followSequence({ object, type }: Table, line: number): void {
    const prompt = this.prompts.takeAbove(line);
    if (prompt !== undefined) this.sequence = { type: typeOfResponse(prompt.command), selection: prompt.selection };
    if (object !== undefined) this.sequence = undefined;
    else if (typeof type === 'string') {
      const stated = typeOfResponse(keyword(type));
      if (stated !== this.sequence?.type) this.sequence = { type: stated, selection: {} };
    }
  }

  private problem(place: Place, message: string): void {
    this.problems.push({ place, message });
  }
}

/** Reads the output of `vantio_dumpconf --all`, or pasted responses. Throws `InvalidInput`. */
export async function readVantioDump(pieces: Pieces, file: string): Promise<VantioDump> {
  const sorter = new DumpSorter(file);
  for await (const parsed of parseDumpStream(withoutPrompts(pieces, sorter), file)) sorter.add(parsed);
  const { objects, entries, problems, budget } = sorter;
  if (problems.length === 0 && objects.length + entries.length === 0)
    problems.push({ message: `${file} has no objects` });
  if (problems.length > 0) throw new InvalidInput('not a Vantio dump', problems);
  return { objects, entries, budget };
}
