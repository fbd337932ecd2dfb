import type { DaemonContext } from '../../daemon/service.js';
import { messageOf } from '../../engine/base/errors.js';
import type { Table } from '../../engine/base/value.js';
import { Mode, Ring } from '../../engine/monitor/ring.js';
import { modeOf, NOT_RECORDING, type SourceSettings } from '../../engine/monitor/settings.js';
import { type RecordSource, SOURCES } from '../../engine/schema/monitoring/query-filter.js';
import type { ReportDefinition } from '../../engine/schema/monitoring/query-search.js';
import { authMonitoringObject, monitoringObject } from '../../engine/schema/objects/monitoring.js';
import type { Thread } from '../../engine/thread/thread.js';
import type { RecorderState, RecorderThread } from './recorder-thread.js';
import { settingsOf } from './settings.js';
import { startThread } from './start-thread.js';

export const MONITORING_OBJECTS = { queries: monitoringObject, exchanges: authMonitoringObject } as const;

const POLL_MILLISECONDS = 1000;
/** How soon a missing key or a crashed thread is tried again. */
const RETRY_MILLISECONDS = 10_000;

interface SourceState {
  /** The canonical fields of its object. */
  fields: Table;
  reports: readonly ReportDefinition[];
  settings: SourceSettings;
  /** Why it is not recording as it should. */
  obstacle?: string;
  /** What threads that have ended had counted. */
  earlier: Record<string, number>;
}

function idleSource(): SourceState {
  return { fields: {}, reports: [], settings: NOT_RECORDING, earlier: {} };
}

/** Keeps the recorder thread as the configuration and the reports say. There is none while nothing is recorded. */
export class Recording {
  private readonly sources: Readonly<Record<RecordSource, SourceState>> = {
    queries: idleSource(),
    exchanges: idleSource(),
  };
  private running?: Thread<RecorderThread>;
  private poller?: NodeJS.Timeout;
  private retry?: NodeJS.Timeout;
  private lastChange: Promise<void> = Promise.resolve();
  private closed = false;

  constructor(private readonly context: DaemonContext) {}

  get thread(): Thread<RecorderThread> | undefined {
    return this.running;
  }

  of(source: RecordSource): Readonly<SourceState> {
    return this.sources[source];
  }

  change(source: RecordSource, wanted: Partial<Pick<SourceState, 'fields' | 'reports'>>): Promise<void> {
    Object.assign(this.sources[source], wanted);
    return this.reconcile();
  }

  async state(source: RecordSource, settle: boolean): Promise<RecorderState> {
    const { earlier, obstacle } = this.sources[source];
    const state = (await this.running?.call('state', source, settle).catch(() => undefined)) ?? {
      statistics: {},
      errors: [],
    };
    const statistics = { ...earlier };
    for (const [name, count] of Object.entries(state.statistics)) statistics[name] = (earlier[name] ?? 0) + count;
    return { ...state, statistics, errors: obstacle === undefined ? state.errors : [obstacle, ...state.errors] };
  }

  close(): Promise<void> {
    this.closed = true;
    return this.reconcile();
  }

  private reconcile(): Promise<void> {
    this.lastChange = this.lastChange.then(() => this.update()).catch((error: unknown) => this.giveUp(error));
    return this.lastChange;
  }

  private async update(): Promise<void> {
    clearTimeout(this.retry);
    for (const source of SOURCES) await this.decide(source);
    const wanted = SOURCES.some((source) => modeOf(this.sources[source].settings) !== Mode.off);
    if (wanted && this.running === undefined) this.start();
    const configured = SOURCES.map((source) => this.running?.call('configure', source, this.sources[source].settings));
    await Promise.all(configured);
    if (!wanted) await this.stop();
    await this.showErrors(true);
    if (SOURCES.some((source) => this.sources[source].obstacle !== undefined)) this.retryLater();
  }

  private async decide(source: RecordSource): Promise<void> {
    const { store, statmon, statmonDirectory = `${store.path}.statmon` } = this.context;
    const state = this.sources[source];
    const config = MONITORING_OBJECTS[source].decode(state.fields);
    let [settings, obstacle]: [SourceSettings, string?] = [NOT_RECORDING];
    const hasDestination = config.querystore || config.kafka || config['statmon-kafka'];
    if (!this.closed && (hasDestination || config.querythreshold.length + state.reports.length > 0)) {
      try {
        if (!statmon) throw new Error('nothing is recorded, because the server runs with --no-statmon');
        settings = await settingsOf(source, config, state.reports, statmonDirectory);
      } catch (error) {
        obstacle = messageOf(error);
      }
    }
    Object.assign(state, { settings, obstacle });
  }

  private start(): void {
    const { rings, host } = this.context;
    this.running = startThread<RecorderThread>('recorder-thread.cjs', rings, host, (error) => this.giveUp(error));
    this.poller = setInterval(() => void this.showErrors(false), POLL_MILLISECONDS).unref();
  }

  private async stop(): Promise<void> {
    const states = await Promise.all(SOURCES.map((source) => this.state(source, false)));
    for (const [index, source] of SOURCES.entries()) this.sources[source].earlier = states[index].statistics;
    await this.dropThread();
  }

  private async dropThread(): Promise<void> {
    const thread = this.running;
    this.running = undefined;
    clearInterval(this.poller);
    await thread?.stop();
  }

  private giveUp(error: unknown): void {
    void this.dropThread();
    for (const source of SOURCES) {
      const state = this.sources[source];
      for (const memory of this.context.rings[source]) new Ring(memory).mode = Mode.off;
      if (modeOf(state.settings) !== Mode.off) state.obstacle = `recording has stopped: ${messageOf(error)}`;
    }
    void this.showErrors(false);
    this.retryLater();
  }

  private retryLater(): void {
    clearTimeout(this.retry);
    if (!this.closed) this.retry = setTimeout(() => void this.reconcile(), RETRY_MILLISECONDS).unref();
  }

  private async showErrors(settle: boolean): Promise<void> {
    for (const source of SOURCES) {
      const { errors } = await this.state(source, settle);
      this.context.setErrors('recording', MONITORING_OBJECTS[source].name, '', errors);
    }
  }
}
