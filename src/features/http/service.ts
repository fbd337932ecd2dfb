import type { DaemonContext, Service } from '../../daemon/service.js';
import { tlsCertificateObject } from '../../engine/schema/objects/server.js';
import { type ConfigUpdate, changesTo } from '../../engine/store/update.js';
import type { HttpListeners } from './listeners.js';
import { httpListenerObject, httpTokenObject } from './objects.js';
import type { RecentTraffic } from './traffic.js';

/** Runs the HTTP listeners. Their code and the framework are loaded when the first one is configured. */
export default class Http implements Service {
  private listeners?: HttpListeners;

  constructor(private readonly context: DaemonContext) {}

  get traffic(): RecentTraffic | undefined {
    return this.listeners?.traffic;
  }

  async apply(update: ConfigUpdate): Promise<void> {
    if (this.listeners === undefined && changesTo(update, httpListenerObject).length > 0)
      this.listeners = new (await import('./listeners.js')).HttpListeners(this.context);
    if (changesTo(update, httpListenerObject, httpTokenObject, tlsCertificateObject).length > 0) await this.rescan();
  }

  async rescan(): Promise<void> {
    await this.listeners?.update();
  }

  async close(): Promise<void> {
    await this.listeners?.close();
  }
}
