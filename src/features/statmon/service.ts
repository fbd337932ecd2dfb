import type { DaemonContext, Service } from '../../daemon/service.js';
import { messageOf } from '../../engine/base/errors.js';
import { describeChannel } from '../../engine/channel/conf.js';
import { ChannelServer } from '../../engine/channel/server.js';
import { StatisticsView } from '../../engine/control/statistics.js';
import { nameTotals, zeroTotals } from '../../engine/monitor/kafka/statistics.js';
import { type RecordSource, SOURCES } from '../../engine/schema/monitoring/query-filter.js';
import type { ConfigUpdate } from '../../engine/store/update.js';
import { StatmonChannel } from './channel.js';
import { statmon } from './feature.js';
import { MONITORING_OBJECTS, Recording } from './recording.js';
import { SavedReports } from './reports.js';
import { Searches } from './searches.js';

const ZERO_STATISTICS: Readonly<Record<string, number>> = {
  ...nameTotals(zeroTotals()),
  'records-not-produced': 0,
  'records-received': 0,
  'records-missed': 0,
  'querystore-records-written': 0,
  'querystore-records-dropped': 0,
};

/** Query analytics. Its commands are served on the statmon channel, and on the server's own channels as well. */
export default class Statmon implements Service {
  readonly recording: Recording;
  readonly searches: Searches;
  readonly reports: Readonly<Record<RecordSource, SavedReports>>;
  readonly statistics: Readonly<Record<RecordSource, StatisticsView>> = {
    queries: new StatisticsView(Object.keys(ZERO_STATISTICS)),
    exchanges: new StatisticsView(Object.keys(ZERO_STATISTICS)),
  };
  private server?: ChannelServer;

  constructor(private readonly context: DaemonContext) {
    this.recording = new Recording(context);
    this.searches = new Searches(context.host);
    this.reports = {
      queries: new SavedReports('queries', this.recording, context.store),
      exchanges: new SavedReports('exchanges', this.recording, context.store),
    };
  }

  /** A statmon channel that cannot be opened is an error of the monitoring object, and no reason not to serve DNS. */
  async start(): Promise<void> {
    const { table, host, statmonChannel: channel } = this.context;
    if (channel === undefined) return;
    const commands = (await statmon.commands?.())?.default ?? [];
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

  rescan(): void {
    const { statmonChannel } = this.context;
    if (statmonChannel !== undefined) this.server?.update(statmonChannel);
  }

  async totals(source: RecordSource): Promise<Record<string, number>> {
    return { ...ZERO_STATISTICS, ...(await this.recording.state(source, false)).statistics };
  }

  async close(): Promise<void> {
    await Promise.all([this.server?.close(), this.searches.close(), this.recording.close()]);
  }
}
