import { Refusal } from '../base/errors.js';
import { isTable, type Table, type Value } from '../base/value.js';
import { entryKindOfList } from '../config/kinds.js';
import { isSamePosition, type Position, positionFromTable } from '../config/position.js';
import { Staging } from '../config/staging.js';
import { BadFeed } from './source.js';

interface Transfer {
  readonly staging: Staging;
  readonly to: Position;
}

/** Checks and stages the transfers of a feed, so that they can be applied together as one revision. */
export class Intake {
  readonly stagings: Staging[] = [];
  /** Whether any transfer replaces the whole layer. */
  hasImage = false;
  /** Whether any does more than move the position. */
  hasContent = false;
  private current?: Transfer;

  /** `position` is where the finished transfers lead. */
  constructor(
    private readonly layer: string,
    public position: Position | undefined,
  ) {}

  take(item: Table): void {
    try {
      if (isTable(item.begin)) this.begin(item.begin);
      else if (this.current === undefined) throw new BadFeed('it has data outside any transfer');
      else if (item.end === undefined) this.add(this.current.staging, item);
      else this.end(this.current);
    } catch (error) {
      throw error instanceof BadFeed || !(error instanceof Refusal) ? error : new BadFeed(error.message);
    }
  }

  finish(): void {
    if (this.current !== undefined) throw new Refusal('the feed was cut short');
  }

  private begin(header: Table): void {
    const to = positionFromTable(header.to);
    if (to === undefined || this.current !== undefined) throw new BadFeed('a transfer begins wrongly');
    const isImage = header.from === undefined;
    if (!isImage && !isSamePosition(positionFromTable(header.from), this.position)) {
      throw new BadFeed('a transfer does not start where this copy stands');
    }
    this.hasImage ||= isImage;
    this.hasContent ||= isImage;
    this.current = { staging: new Staging(isImage ? { layer: this.layer } : undefined, this.layer), to };
  }

  private add(staging: Staging, { steps, entries, data }: Table): void {
    if (Array.isArray(steps)) for (const step of steps) this.addStep(staging, step);
    else if (isTable(entries)) this.addEntries(staging, entries, data);
    else throw new BadFeed('it has an item of an unknown kind; is the source a newer release?');
    this.hasContent = true;
  }

  private end({ staging, to }: Transfer): void {
    if (staging.problems.length > 0) throw new BadFeed(staging.problems.map(({ message }) => message).join('\n'));
    staging.finish();
    this.stagings.push(staging);
    this.position = to;
    this.current = undefined;
  }

  /** The layer in a step is ignored: a source can change only the layer that follows it. */
  private addStep(staging: Staging, step: Value): void {
    const verb = isTable(step) && step.put !== undefined ? 'put' : 'delete';
    const table = isTable(step) ? step[verb] : undefined;
    if (!isTable(table)) throw new BadFeed('a step is neither put nor delete');
    staging.add({ [verb]: { ...table, layer: this.layer } });
  }

  private addEntries(staging: Staging, { object, name, replace }: Table, data: Value | undefined): void {
    const type = entryKindOfList(String(object))?.listType;
    if (type === undefined || typeof name !== 'string' || typeof data !== 'string') {
      throw new BadFeed('entries come without their list');
    }
    staging.addEntries({ type, name, layer: this.layer }, replace === 'true', Buffer.from(data, 'base64'));
  }
}
