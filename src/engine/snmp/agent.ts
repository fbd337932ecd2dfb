import { setTimeout as sleep } from 'node:timers/promises';
import { Refusal } from '../base/errors.js';
import type { Host } from '../base/host.js';
import type { Table } from '../base/value.js';
import { findChannel, lookUpChannel } from '../channel/conf.js';
import { excerpt } from '../text/suggest.js';
import type { AgentSettings, DriverSettings } from './directives.js';
import { discoverEngines } from './discovery.js';
import { Driver } from './driver.js';
import { MasterAgent } from './master.js';
import { CLEARED, notificationFor, variablesOf } from './notifications.js';
import { takeSnapshot } from './snapshot.js';
import { Subagent } from './subagent.js';
import type { LogSwitch, SnmpTransport, VariableSource, Variables } from './variables.js';

/** Statistics are cached this long, so that the many requests of one walk share them. */
const FRESH_MILLISECONDS = 1000;
/** Managers give up after a second, so for a slow engine the last values are used. */
const READ_MILLISECONDS = 700;
/**
 * The most notifications of one kind in a second. `policy.hit` can come as often as queries, too often for a receiver.
 */
const MAX_NOTIFICATIONS = 50;

/** Serves the statistics of its engines over SNMP, and turns their events into notifications. */
export class SnmpAgent implements VariableSource {
  readonly drivers = new Map<string, Driver>();
  /** An engine keeps its number when its driver is loaded again. */
  private readonly indexes = new Map<string, number>();
  private readonly recentCounts = new Map<string, number>();
  private snapshot: { variables: Promise<Variables>; expires: number } | undefined;
  private transport: SnmpTransport | undefined;

  constructor(
    private readonly settings: AgentSettings,
    readonly log: Host['log'],
  ) {}

  async start(): Promise<void> {
    const { settings } = this;
    this.transport = await (settings.master ? MasterAgent : Subagent).start(settings, this);
    const drivers = settings.drivers.length > 0 ? settings.drivers : await discoverEngines();
    if (drivers.length === 0)
      this.log('warning', 'no engine was found in channel.conf; add a driver line, or use load-driver');
    await Promise.all(drivers.map((driver) => this.load(driver)));
  }

  async close(): Promise<void> {
    await Promise.all([...this.drivers.values()].map((driver) => driver.close()));
    await this.transport?.close();
  }

  async load({
    engine,
    type,
    events = this.settings.events,
    minimalEvents = this.settings.minimalEvents,
  }: DriverSettings): Promise<void> {
    // The original's files say `cacheserve-statmon`, where channel.conf may say `statmon`.
    const channel = lookUpChannel(engine) ?? findChannel(engine.replace(/^cacheserve-(?=statmon$)/, ''));
    const name = engine.includes('#') ? channel.name : engine;
    if (this.drivers.has(name)) throw new Refusal('already exists', `a driver for ${excerpt(name)} is loaded`);
    const index = this.indexes.get(name) ?? this.indexes.size + 1;
    this.indexes.set(name, index);
    const driver = new Driver(index, { engine: name, type, events, minimalEvents }, channel, {
      log: this.log,
      logStatus: (message) => this.trace('snmp/status', message),
      notify: (from, event) => this.notify(from, event),
    });
    this.drivers.set(name, driver);
    await driver.start();
    this.snapshot = undefined;
  }

  async unload(engine: string): Promise<void> {
    const driver = this.drivers.get(engine);
    if (driver === undefined) throw new Refusal('not found', `no driver for ${excerpt(engine)} is loaded`);
    this.drivers.delete(engine);
    this.snapshot = undefined;
    await driver.close();
  }

  variables(): Promise<Variables> {
    if (this.snapshot === undefined || performance.now() > this.snapshot.expires) {
      const drivers = [...this.drivers.values()];
      const read = Promise.all(drivers.map((driver) => driver.refresh()));
      const variables = Promise.race([read, sleep(READ_MILLISECONDS, undefined, { ref: false })]);
      this.snapshot = {
        variables: variables.then(() => takeSnapshot(drivers, this.settings)),
        expires: performance.now() + FRESH_MILLISECONDS,
      };
    }
    return this.snapshot.variables;
  }

  trace(kind: LogSwitch, message: string): void {
    if (this.settings.logSwitches.includes(kind)) this.log('info', message);
  }

  private notify(driver: Driver, event: Table): void {
    const { engine } = driver.settings;
    const earlier = [...this.drivers.values()].filter(({ index }) => index < driver.index);
    if (earlier.some((other) => other.duplicates(driver, String(event.type)))) return;
    const { name, oid, severity: usual } = notificationFor(String(event.type));
    const severity = usual === CLEARED ? CLEARED : (this.settings.severities[name] ?? usual);
    if ((severity !== CLEARED && severity < this.settings.minSeverity) || !this.admit(name)) return;
    this.trace('snmp/trap', `notification ${name} for ${event.type} from ${engine}`);
    this.transport?.notify(oid, variablesOf({ engine, event, severity, observer: this.settings.observer }));
  }

  private admit(name: string): boolean {
    if (this.recentCounts.size === 0) setTimeout(() => this.endSecond(), 1000).unref();
    const count = (this.recentCounts.get(name) ?? 0) + 1;
    this.recentCounts.set(name, count);
    return count <= MAX_NOTIFICATIONS;
  }

  private endSecond(): void {
    for (const [name, count] of this.recentCounts) {
      if (count > MAX_NOTIFICATIONS)
        this.log('warning', `left out ${count - MAX_NOTIFICATIONS} ${name} notifications in one second`);
    }
    this.recentCounts.clear();
  }
}
