import { setTimeout as sleep } from 'node:timers/promises';
import type { KafkaSettings } from '../../schema/monitoring/kafka.js';
import type { KafkaBroker } from '../../schema/monitoring/kafka-broker.js';
import { BrokerConnection } from './connection.js';
import type { Metadata } from './requests.js';

/** How long a broker may take to open before the next one is tried beside it. */
const HEAD_START_MILLISECONDS = 250;

const nameOf = ({ host, port }: KafkaBroker): string => `${host}#${port}`;

/**
 * Sends batches to one topic, over whichever brokers work. A batch goes only to a leader that has answered on an open
 * connection, so a broker that is dead or hangs delays nothing while another partition has a working one.
 */
export class Producer {
  private readonly connections = new Map<string, BrokerConnection>();
  private leaders: Metadata['leaders'] = new Map();
  private refreshAt = 0;
  private turn = Math.floor(Math.random() * 1024);

  constructor(private readonly settings: KafkaSettings) {}

  /** One attempt. The caller retries. */
  async send(values: readonly Buffer[]): Promise<void> {
    try {
      if (performance.now() >= this.refreshAt) await this.refresh();
      const [partition, connection] = await this.choosePartition();
      await connection.produce(partition, values);
    } catch (error) {
      this.refreshAt = 0;
      throw error;
    }
  }

  /** After a failure, a broker is left alone for `pause` milliseconds. */
  private connectionTo(broker: KafkaBroker, pause = 0): BrokerConnection {
    const known = this.connections.get(nameOf(broker));
    if (known !== undefined && (known.failure === undefined || performance.now() - known.failure.time < pause))
      return known;
    const connection = new BrokerConnection(broker, this.settings);
    this.connections.set(nameOf(broker), connection);
    return connection;
  }

  private knownBrokers(): Map<string, KafkaBroker> {
    const brokers = [...this.settings.brokers, ...this.leaders.values()].filter((broker) => broker !== undefined);
    return new Map(brokers.map((broker) => [nameOf(broker), broker]));
  }

  private async anyConnection(): Promise<BrokerConnection> {
    const ready = [...this.connections.values()].filter(({ isReady }) => isReady);
    if (ready.length > 0) return ready[this.turn % ready.length];
    if (this.settings.brokers.length === 0) throw new Error('no brokers are given');
    const attempts: Promise<BrokerConnection>[] = [];
    for (const broker of this.knownBrokers().values()) {
      const connection = this.connectionTo(broker);
      attempts.push(connection.opened.then(() => connection));
      const first = await Promise.race([Promise.any(attempts).catch(() => undefined), sleep(HEAD_START_MILLISECONDS)]);
      if (first) return first;
    }
    return Promise.any(attempts);
  }

  private async refresh(): Promise<void> {
    this.leaders = (await (await this.anyConnection()).metadata()).leaders;
    this.refreshAt = performance.now() + this.settings.metadataMaxAge;
    const known = this.knownBrokers();
    for (const [name, connection] of this.connections) {
      if (known.has(name)) continue;
      connection.close();
      this.connections.delete(name);
    }
  }

  /** Whole batches take turns, which makes fewer and larger requests than spreading each one would. */
  private async choosePartition(): Promise<[partition: number, leader: BrokerConnection]> {
    const { partition, retryBackoff } = this.settings;
    if (!this.leaders.has(Math.max(partition, 0)))
      throw new Error(`the topic has no partition ${Math.max(partition, 0)}`);
    const wanted = [...this.leaders].filter(([index]) => partition < 0 || index === partition);
    const connect = (pause: number): [number, BrokerConnection][] =>
      wanted.flatMap(([index, leader]) => (leader === undefined ? [] : [[index, this.connectionTo(leader, pause)]]));
    const isReady = ([, connection]: [number, BrokerConnection]): boolean => connection.isReady;
    let led = connect(retryBackoff);
    if (led.length === 0)
      throw new Error(partition < 0 ? 'no partition has a leader' : `partition ${partition} has no leader`);
    if (!led.some(isReady)) {
      led = connect(0);
      await Promise.any(led.map(([, connection]) => connection.opened));
    }
    const usable = led.filter(isReady);
    if (usable.length === 0) throw led[0][1].failure?.error;
    // The missing partitions may get other leaders at any moment.
    if (usable.length < wanted.length) this.refreshAt = Math.min(this.refreshAt, performance.now() + retryBackoff);
    return usable[this.turn++ % usable.length];
  }
}
