import { Refusal } from '../base/errors.js';
import type { Table } from '../base/value.js';
import type { Position } from '../config/position.js';

/** One connection to where a layer comes from. */
export interface LayerSource {
  /** The transfers that take a copy from `position` to the present, one after another. There may be none. */
  read(position: Position | undefined): AsyncIterable<Table>;
  /** Takes the fields of `layer.report`. */
  report(report: Table): Promise<void>;
  /** Resolves when the connection has ended, from either side. */
  readonly closed: Promise<unknown>;
  close(): Promise<void>;
}

/** The source sent something that this node cannot use. Asking again would only get the same. */
export class BadFeed extends Refusal {
  constructor(detail: string) {
    super('the feed cannot be applied', detail);
  }
}
