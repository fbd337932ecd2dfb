import { Refusal } from '../../engine/base/errors.js';
import type { Table } from '../../engine/base/value.js';
import type { Command } from '../../engine/control/command.js';
import type { ControlTable } from '../../engine/control/table.js';
import type { Dispatcher, Reply, Session } from '../../engine/control/target.js';
import { didYouMean, excerpt } from '../../engine/text/suggest.js';
import { statmon } from './feature.js';

function isOwnEvent(name: unknown): boolean {
  return statmon.events?.includes(String(name)) ?? false;
}

/** The commands and events that the statmon channel serves. Its secret gives access to no others. */
export class StatmonChannel implements Dispatcher {
  private readonly ownNames: readonly string[];
  private readonly offered: ReadonlySet<string>;

  constructor(
    private readonly table: ControlTable,
    own: readonly Command[],
  ) {
    const general = [...table.commands()].filter(({ everyChannel }) => everyChannel);
    this.ownNames = own.map(({ name }) => name);
    this.offered = new Set([...this.ownNames, ...general.map(({ name }) => name)]);
  }

  async dispatch(request: Table, session: Session): Promise<Reply> {
    const type = String(request.type);
    if (!this.offered.has(type)) throw new Refusal('unknown command', excerpt(type) + didYouMean(type, this.ownNames));
    this.table.connectionOf(session).mayReceive = isOwnEvent;
    const reply = await this.table.dispatch(request, session);
    if (reply.kind === 'sequence') return type === 'commands' ? { ...reply, items: this.only(reply.items) } : reply;
    const { events } = reply.fields;
    return Array.isArray(events) ? { ...reply, fields: { ...reply.fields, events: events.filter(isOwnEvent) } } : reply;
  }

  private async *only(commands: Iterable<Table> | AsyncIterable<Table>): AsyncGenerator<Table> {
    for await (const command of commands) if (this.offered.has(String(command.name))) yield command;
  }
}
