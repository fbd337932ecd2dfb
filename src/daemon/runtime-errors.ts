import type { Host } from '../engine/base/host.js';
import type { RuntimeError } from '../engine/control/runtime.js';

/** What has gone wrong with objects at run time, by the part of the daemon that reported it. */
export class RuntimeErrors {
  private readonly bySource = new Map<string, readonly RuntimeError[]>();

  constructor(private readonly host: Host) {}

  all(): RuntimeError[] {
    return [...this.bySource.values()].flat();
  }

  /** Replaces all errors from this source. */
  set(source: string, errors: readonly RuntimeError[]): void {
    const known = this.bySource.get(source) ?? [];
    if (errors.length > 0) this.bySource.set(source, errors);
    else this.bySource.delete(source);
    for (const { type, key, message } of errors) {
      if (known.some((error) => error.type === type && error.key === key && error.message === message)) continue;
      const object = key === '' ? type : `${type} ${key}`;
      this.host.log('error', `${object}: ${message}`);
      this.host.emit({ type: 'server.configuration-error', object, errors: [message] });
    }
  }
}
