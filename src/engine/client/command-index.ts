import { readFileSync } from 'node:fs';
import type { Table } from '../base/value.js';

/** What a client must know of a command before it sends it. */
export interface CommandTraits {
  /** It may change what the database holds. */
  readonly stores: boolean;
  readonly readsFile: boolean;
  readonly subscribes: boolean;
}

/** A command of another service, or of a later release, might change anything. */
const UNKNOWN: CommandTraits = { stores: true, readsFile: false, subscribes: false };

let index: Readonly<Record<string, CommandTraits>> | undefined;

/** The build writes the index from the declarations of the commands, so that a client need not load them all. */
export function traitsOf({ type }: Table): CommandTraits {
  index ??= JSON.parse(readFileSync(new URL('./command-index.json', import.meta.url), 'utf8')) as NonNullable<
    typeof index
  >;
  return typeof type === 'string' && Object.hasOwn(index, type) ? index[type] : UNKNOWN;
}
