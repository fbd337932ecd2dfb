import type { ConfigUpdate } from '../../engine/store/update.js';
import type { DaemonContext, Service } from '../../daemon/service.js';

/** Warns when the defaults leave the resolver open to anyone. `check` looks for the subtler ways. */
export function startExposureWarning({ host }: DaemonContext): Service {
  const catchAlls = new Set<string>();
  let listensEverywhere = true;
  let wasOpen = false;
  return {
    apply({ objects }: ConfigUpdate): void {
      for (const { type, key, fields } of objects) {
        if (type === 'server') listensEverywhere = fields?.['listen-on-matching'] === undefined;
        if (type !== 'view-selector') continue;
        if (fields && String(fields['source-address'] ?? '/0').endsWith('/0')) catchAlls.add(key);
        else catchAlls.delete(key);
      }
      const isOpen = listensEverywhere && catchAlls.size > 0;
      if (isOpen && !wasOpen) {
        host.log(
          'warning',
          'this is an open resolver: listen-on-matching is unset, and a view-selector takes every client',
        );
      }
      wasOpen = isOpen;
    },
    close: () => {},
  };
}
