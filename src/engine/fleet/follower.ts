import { hostname } from 'node:os';
import { messageOf } from '../base/errors.js';
import type { Host } from '../base/host.js';
import type { Table } from '../base/value.js';
import type { Configuration } from '../config/configuration.js';
import type { Draft } from '../config/draft.js';
import { isSamePosition, type Position, positionToTable, readPosition, writePosition } from '../config/position.js';
import { InvalidConfiguration } from '../config/problems.js';
import { MAX_REPORT_TEXT } from '../control/provisioning/followers.js';
import { excerpt } from '../text/suggest.js';
import { Alarm, backOffMs, HEARTBEAT_MS } from './alarm.js';
import { Intake } from './intake.js';
import { BadFeed, type LayerSource } from './source.js';

type Status = 'initial' | 'connecting' | 'handshake' | 'wait' | 'update' | 'faulted';

export interface FollowerOptions {
  readonly layer: string;
  readonly configuration: Configuration;
  readonly host: Host;
  /** Connects. The callback is for when the source may have more. */
  open(onChange: () => void): Promise<LayerSource>;
  /** Takes the reason when the layer faults, and nothing when that ends. */
  showFault(message?: string): void;
}

/** During a transfer, the layer was reimaged or edited, or stopped following its source. */
class LayerChanged extends Error {}

/** Keeps one layer equal to its source. Content and position are committed together, so nothing applies twice. */
export class Follower {
  private status: Status = 'initial';
  private error?: string;
  private fault?: string;
  private lastUpdate?: number;
  private failures = 0;
  private owesConnectedEvent = false;
  private stopped = false;
  private source?: LayerSource;
  private alarm = new Alarm();

  constructor(private readonly options: FollowerOptions) {
    void this.run();
  }

  /** The layer's read-only `provisioning` field. */
  describe(): Table {
    const { layer, host } = this.options;
    const position = this.position();
    const seconds = (time: number): string => String(Math.floor(time / 1000));
    const error = this.fault ?? this.error;
    return {
      status: this.fault === undefined ? this.status : 'faulted',
      'current-time': seconds(host.now()),
      ...(position && { 'database-id': position.databaseId, versions: { [layer]: String(position.revision) } }),
      ...(this.lastUpdate === undefined ? {} : { 'last-update': seconds(this.lastUpdate) }),
      ...(error === undefined ? {} : { error }),
    };
  }

  resume(): void {
    this.fault = undefined;
    this.options.showFault();
    this.alarm.ring();
  }

  /** Nothing more is written once this returns; a connection still being made is closed when it arrives. */
  stop(): void {
    this.stopped = true;
    this.options.showFault();
    this.alarm.ring();
    void this.source?.close();
  }

  private position(): Position | undefined {
    return readPosition(this.options.configuration.store.contents, this.options.layer);
  }

  private announce(event: string, error?: string): void {
    const { host, layer } = this.options;
    host.emit({ type: `layer.provisioning-${event}`, name: layer, ...(error === undefined ? {} : { error }) });
  }

  private log(level: 'info' | 'warning', message: string): void {
    this.options.host.log(level, `layer ${excerpt(this.options.layer)}: ${message}`);
  }

  private async run(): Promise<void> {
    while (!this.stopped) {
      const alarm = new Alarm();
      this.alarm = alarm;
      try {
        this.status = 'connecting';
        this.source = await this.options.open(alarm.ring);
        void this.source.closed.then(alarm.ring);
        await this.follow(this.source, alarm);
      } catch (error) {
        if (!this.stopped) this.noteFailure(messageOf(error));
      }
      await this.source?.close();
      this.source = undefined;
      this.status = 'initial';
      this.alarm = new Alarm();
      if (!this.stopped) await this.alarm.sleep(backOffMs(this.failures));
    }
  }

  private noteFailure(message: string): void {
    const wasConnected = this.status === 'wait' || this.status === 'update';
    if (message !== this.error) this.log('warning', `${message}; serving what it has, and trying again`);
    this.error = message;
    this.failures++;
    this.owesConnectedEvent ||= !wasConnected;
    if (wasConnected) this.announce('disconnected');
    else this.announce('connection-failure', message);
  }

  private async follow(source: LayerSource, alarm: Alarm): Promise<void> {
    this.status = 'handshake';
    if (!this.stopped) await source.report(this.report());
    if (this.owesConnectedEvent) this.announce('connected');
    this.owesConnectedEvent = false;
    while (!this.stopped) {
      this.status = 'wait';
      if (this.fault === undefined) await this.catchUp(source);
      if (this.stopped) return;
      this.status = 'wait';
      this.error = undefined;
      await source.report(this.report());
      this.failures = 0;
      await alarm.sleep(HEARTBEAT_MS);
    }
  }

  private report(): Table {
    const { layer, configuration } = this.options;
    const position = this.position();
    return {
      name: layer,
      follower: `${hostname()}:${configuration.store.path}`.slice(0, MAX_REPORT_TEXT),
      status: this.fault === undefined ? this.status : 'faulted',
      ...(position && { position: positionToTable(position) }),
      ...(this.fault === undefined ? {} : { error: this.fault.slice(0, MAX_REPORT_TEXT) }),
    };
  }

  private async catchUp(source: LayerSource): Promise<void> {
    const start = this.position();
    const intake = new Intake(this.options.layer, start);
    try {
      for await (const item of source.read(start)) {
        const hadImage = intake.hasImage;
        intake.take(item);
        if (intake.hasContent) this.status = 'update';
        if (intake.hasImage && !hadImage) this.announce('reimaging');
      }
      intake.finish();
      if (intake.hasContent || !isSamePosition(start, intake.position)) await this.apply(intake, start);
    } catch (error) {
      if (error instanceof LayerChanged) return;
      const isFault = error instanceof BadFeed || error instanceof InvalidConfiguration;
      if (!this.stopped && (isFault || intake.hasContent)) this.announce('update-failure', messageOf(error));
      if (!isFault) throw error;
      if (this.stopped) return;
      this.fault = messageOf(error);
      this.options.showFault(`faulted, and serving its last good state until layer.clear-fault: ${this.fault}`);
    }
  }

  private async apply(intake: Intake, start: Position | undefined): Promise<void> {
    const { layer, configuration, host } = this.options;
    const command = `${intake.hasImage ? 'reimage' : 'update'} layer ${excerpt(layer)}`;
    const note = { user: 'provisioning', command, message: `revision ${intake.position?.revision} of its source` };
    const edit = (draft: Draft): void => {
      const isCurrent = !this.stopped && isSamePosition(readPosition(draft.contents, layer), start);
      if (!isCurrent || !draft.layersBefore.isFollowed(layer)) throw new LayerChanged();
      for (const staging of intake.stagings) staging.apply(draft);
      writePosition(draft.contents, layer, intake.position);
    };
    await configuration.change(note, edit, { provisioned: layer });
    if (!intake.hasContent) return;
    if (intake.hasImage) this.log('info', `reimaged from ${note.message}`);
    this.lastUpdate = host.now();
    this.announce('update-success');
  }
}
