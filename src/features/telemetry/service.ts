import { hostname } from 'node:os';
import { isDeepStrictEqual } from 'node:util';
import type { DaemonContext, Service } from '../../daemon/service.js';
import { messageOf } from '../../engine/base/errors.js';
import type { Table } from '../../engine/base/value.js';
import { nodeId, processUsage, startTime } from '../../engine/control/process-facts.js';
import { StatisticsView } from '../../engine/control/statistics.js';
import { KafkaQueue } from '../../engine/monitor/kafka/queue.js';
import { nameTotals, zeroTotals } from '../../engine/monitor/kafka/statistics.js';
import { telemetryObject } from '../../engine/schema/objects/monitoring.js';
import { serverObject } from '../../engine/schema/objects/server.js';
import type { ConfigUpdate } from '../../engine/store/update.js';

const POLL_MILLISECONDS = 1000;

/** Sends samples of the counters, and chosen events, to Kafka. */
export default class Telemetry implements Service {
  private readonly counts = zeroTotals();
  readonly statistics = new StatisticsView(Object.keys(this.totals()));
  readonly identity = { 'node-id': nodeId(), 'host-name': hostname() };
  private description?: string;
  private queue?: KafkaQueue;
  private events: ReadonlySet<string> = new Set();
  private timers: NodeJS.Timeout[] = [];
  private readonly stopListening: () => void;

  constructor(private readonly context: DaemonContext) {
    this.stopListening = context.table.onEvent((event) => this.record(event));
  }

  totals(): Record<string, number> {
    return nameTotals(this.counts);
  }

  async apply({ objects }: ConfigUpdate): Promise<void> {
    const server = objects.find(({ type }) => type === serverObject.name);
    if (server !== undefined) this.description = serverObject.decode(server.fields ?? {})['server-description'];
    const change = objects.find(({ type }) => type === telemetryObject.name);
    if (change === undefined) return;
    const config = telemetryObject.decode(change.fields ?? {});
    const kafka = config.enable ? config.kafka : undefined;
    this.stopTimers();
    this.events = new Set(config['record-events']);
    if (!isDeepStrictEqual(kafka, this.queue?.settings)) {
      const before = this.queue;
      this.queue = kafka && new KafkaQueue(kafka, this.counts);
      await before?.close();
    }
    this.showErrors();
    if (kafka === undefined) return;
    this.timers = [
      setInterval(() => void this.sample(), config.interval * 1000),
      setInterval(() => this.showErrors(), POLL_MILLISECONDS),
    ];
  }

  async close(): Promise<void> {
    this.stopTimers();
    this.stopListening();
    await this.queue?.close();
  }

  private stopTimers(): void {
    for (const timer of this.timers.splice(0)) clearInterval(timer);
  }

  private showErrors(): void {
    const error = this.queue?.error;
    this.context.setErrors('kafka', telemetryObject.name, '', error === undefined ? [] : [error]);
  }

  private record({ type, ...fields }: Table): void {
    if (this.events.has(String(type))) this.send('event', { event: type, fields });
  }

  private async sample(): Promise<void> {
    try {
      const { server, resolvers } = await this.context.table.counters();
      const usage = processUsage();
      this.send('sample', {
        'server-start-time': Math.round(startTime()) / 1000,
        'user-time': Number(usage['user-time']),
        'system-time': Number(usage['system-time']),
        'memory-in-use': Number(usage['memory-in-use']),
        server,
        resolvers,
      });
    } catch (error) {
      this.context.host.log('warning', `telemetry: no sample: ${messageOf(error)}`);
    }
  }

  private send(type: 'sample' | 'event', body: object): void {
    const time = this.context.host.now() / 1000;
    const message = JSON.stringify({ type, time, ...this.identity, 'server-description': this.description, ...body });
    this.queue?.add(1, Buffer.byteLength(message), () => () => [message]);
  }
}
