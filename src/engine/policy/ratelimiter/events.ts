import type { Host } from '../../base/host.js';
import type { Table } from '../../base/value.js';
import { EventQuota } from '../event-quota.js';

/** An entry whose onset misses the quota is announced by a later query, if it is still over its limit. */
const ONSETS_PER_SECOND = 100;

function describeGroup(event: Table): string {
  const network = event['client-network'] && `${event['client-network']}/${event['client-network-mask-length']}`;
  return [network, event['query-name'], event['query-type']].filter((part) => part !== undefined).join(' ');
}

/** Onset and abate events are collected under a table's lock, and sent once it is released. */
export class RatelimiterEvents {
  readonly onsetQuota = new EventQuota(ONSETS_PER_SECOND);
  private readonly waiting: Table[] = [];

  constructor(private readonly host: Host) {}

  onset(entry: Table): void {
    this.waiting.push({ type: 'ratelimiter.onset', ...entry });
  }

  abate(entry: Table): void {
    this.waiting.push({ type: 'ratelimiter.abate', ...entry });
  }

  flush(): void {
    if (this.waiting.length === 0) return;
    for (const event of this.waiting.splice(0)) {
      const state = event.type === 'ratelimiter.onset' ? 'is over the limit' : 'is no longer limited';
      this.host.log('info', `ratelimiter '${event.name}': ${describeGroup(event) || 'the traffic'} ${state}`);
      this.host.emit(event);
    }
  }
}
