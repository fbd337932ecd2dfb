import type { DaemonContext, Service } from '../../daemon/service.js';
import type { ConfigUpdate } from '../../engine/store/update.js';

/** Warns when the defaults leave the resolver open to anyone. `check` looks for the subtler ways. */
export default class ExposureWarning implements Service {
  private readonly catchAlls = new Set<string>();
  private listensEverywhere = true;
  private wasOpen = false;

  constructor(private readonly context: DaemonContext) {}

  apply({ objects }: ConfigUpdate): void {
    for (const { type, key, fields } of objects) {
      if (type === 'server') this.listensEverywhere = fields?.['listen-on-matching'] === undefined;
      if (type !== 'view-selector') continue;
      if (fields && String(fields['source-address'] ?? '/0').endsWith('/0')) this.catchAlls.add(key);
      else this.catchAlls.delete(key);
    }
    const isOpen = this.listensEverywhere && this.catchAlls.size > 0;
    if (isOpen && !this.wasOpen) {
      const reason = 'listen-on-matching is unset, and a view-selector takes every client';
      this.context.host.log('warning', `this is an open resolver: ${reason}`);
    }
    this.wasOpen = isOpen;
  }
}
