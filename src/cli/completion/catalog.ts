import { isTable, type Table, type Value } from '../../engine/base/value.js';
import type { Target } from '../../engine/control/target.js';

export interface FieldDescription {
  readonly name: string;
  readonly syntax: string;
  readonly help: string;
  readonly required: boolean;
  /** The words that the field takes. */
  readonly values: readonly string[];
  /** The type of object that its value names. */
  readonly refersTo?: string;
}

export interface CommandDescription {
  readonly name: string;
  readonly help: string;
  readonly fields: readonly FieldDescription[];
}

/** The most object names to offer. */
const MAX_NAMES = 500;

function listIn(value: Value | undefined): Value[] {
  return Array.isArray(value) ? value : [];
}

function toField(field: Table): FieldDescription {
  return {
    name: String(field.name),
    syntax: String(field.syntax ?? ''),
    help: String(field.help ?? ''),
    required: field.required === 'true',
    values: listIn(field.values).map(String),
    refersTo: field['refers-to']?.toString(),
  };
}

/** What a server says of its own commands and objects, so that completion and help fit whichever one is asked. */
export class Catalog {
  private known: Map<string, CommandDescription> | undefined;

  constructor(private readonly target: Target) {}

  async commands(): Promise<ReadonlyMap<string, CommandDescription>> {
    if (this.known !== undefined) return this.known;
    const commands: CommandDescription[] = [];
    for await (const { name, help, fields } of this.target.stream({ type: 'commands' })) {
      commands.push({ name: String(name), help: String(help), fields: listIn(fields).filter(isTable).map(toField) });
    }
    commands.sort((left, right) => (left.name < right.name ? -1 : 1));
    this.known = new Map(commands.map((command) => [command.name, command]));
    return this.known;
  }

  async objectNames(type: string, prefix: string): Promise<string[]> {
    const names = new Set<string>();
    for await (const { name } of this.target.stream({ type: `${type}.list` })) {
      if (typeof name !== 'string' || names.size >= MAX_NAMES) break;
      if (name.startsWith(prefix)) names.add(name);
    }
    return [...names];
  }
}
