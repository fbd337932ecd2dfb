import { messageOf, Refusal } from '../../engine/base/errors.js';
import { describeChannel } from '../../engine/channel/conf.js';
import { ChannelServer } from '../../engine/channel/server.js';
import { type Command, respond } from '../../engine/control/command.js';
import { StatisticsView, statisticsFields } from '../../engine/control/statistics.js';
import { nameTotals, zeroTotals } from '../../engine/monitor/kafka/statistics.js';
import { EVENT_NAMES } from '../../engine/schema/event-names.js';
import { field } from '../../engine/schema/fields.js';
import { SOURCE_PREFIX, SOURCES, type Source } from '../../engine/schema/query-filter.js';
import { boolean, nonEmptyString } from '../../engine/schema/scalars.js';
import type { ConfigUpdate } from '../../engine/store/update.js';
import { excerpt } from '../../engine/text/suggest.js';
import type { DaemonContext, Service } from '../../daemon/service.js';
import { StatmonChannel } from './channel.js';
import { QuerystoreCommands } from './querystore-commands.js';
import { MONITORING_OBJECTS, Recording } from './recording.js';
import { ReportCommands } from './report-commands.js';
import { Searches } from './searches.js';

const ZERO_STATISTICS: Readonly<Record<string, number>> = {
  ...nameTotals(zeroTotals()),
  'records-not-produced': 0,
  'records-received': 0,
  'records-missed': 0,
  'querystore-records-written': 0,
  'querystore-records-dropped': 0,
};

const EVENT_COMMANDS: readonly Command[] = [
  { name: 'list-events', help: 'The same as events.', run: () => respond({ events: [...EVENT_NAMES] }) },
  {
    name: 'show-events',
    help: 'Lists the events that this connection has subscribed to.',
    run: (_request, { connection }) => respond({ events: connection.fields.events ?? [] }),
  },
];

/** Query analytics. Its commands are served on the statmon channel, and on the server's own channels as well. */
export class Statmon implements Service {
  private readonly recording: Recording;
  private readonly searches: Searches;
  private readonly reports: Readonly<Record<Source, ReportCommands>>;
  private server?: ChannelServer;

  constructor(private readonly context: DaemonContext) {
    this.recording = new Recording(context);
    this.searches = new Searches(context.host);
    this.reports = {
      queries: new ReportCommands('queries', this.recording, context.store),
      exchanges: new ReportCommands('exchanges', this.recording, context.store),
    };
  }

  /** A statmon channel that cannot be opened is an error of the monitoring object, and no reason not to serve DNS. */
  async start(): Promise<void> {
    const { table, host, statmonChannel: channel } = this.context;
    const commands = [...SOURCES.flatMap((source) => this.commandsOf(source)), ...EVENT_COMMANDS];
    table.register(commands);
    if (channel === undefined) return;
    try {
      this.server = await ChannelServer.listen(channel, new StatmonChannel(table, commands), host);
      host.log('info', `statmon is on ${describeChannel(channel)}`);
    } catch (error) {
      this.context.setErrors('statmon channel', 'monitoring', '', [messageOf(error)]);
    }
  }

  async apply({ objects }: ConfigUpdate): Promise<void> {
    for (const source of SOURCES) {
      const change = objects.find(({ type }) => type === MONITORING_OBJECTS[source].name);
      if (change === undefined) continue;
      await this.recording.change(source, { fields: change.fields ?? {}, reports: this.reports[source].definitions() });
    }
  }

  async totals(source: Source): Promise<Record<string, number>> {
    return { ...ZERO_STATISTICS, ...(await this.recording.state(source, false)).statistics };
  }

  async close(): Promise<void> {
    await Promise.all([this.server?.close(), this.searches.close(), this.recording.close()]);
  }

  private commandsOf(source: Source): Command[] {
    const view = new StatisticsView(Object.keys(ZERO_STATISTICS));
    return [
      ...new QuerystoreCommands(source, this.recording, this.searches).list(),
      ...this.reports[source].list(),
      {
        name: `${MONITORING_OBJECTS[source].name}.statistics`,
        help: 'Counts the records that were stored, sent and dropped.',
        fields: statisticsFields,
        run: async (request) => respond(view.respond(request, await this.totals(source))),
      },
      {
        name: `${SOURCE_PREFIX[source]}querythreshold.statistics`,
        help: 'Shows the present level of each threshold.',
        fields: {
          all: field(boolean, 'Also list the targets that are below their threshold.'),
          id: field(nonEmptyString, 'Only this threshold.'),
        },
        run: async ({ all, id }) => {
          const statistics = await this.recording.thread?.call('thresholds', source, all === 'true', id?.toString());
          if (id !== undefined && !statistics?.length)
            throw new Refusal('not found', `threshold ${excerpt(String(id))}`);
          return respond({ statistics: statistics ?? [] });
        },
      },
    ];
  }
}
