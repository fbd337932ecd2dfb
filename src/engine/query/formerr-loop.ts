import { keyedHash, randomHashKey } from '../base/hash.js';
import type { Host } from '../base/host.js';
import { formatEndpoint } from '../dns/address.js';
import { EventQuota } from '../policy/event-quota.js';
import type { Query } from '../request/query.js';

const SLOTS = 1024;
const LOOP_SECONDS = 2;
const EVENTS_PER_SECOND = 1;
/** Echo, daytime, chargen and time answer anything, and would keep a loop going with ever new bytes. */
const CHATTY_PORTS: ReadonlySet<number> = new Set([7, 13, 19, 37]);

/** Notices when our FORMERR makes another server repeat the packet that caused it. */
export class FormerrLoops {
  private readonly hashKey = randomHashKey();
  private readonly hashes = new Int32Array(SLOTS);
  private readonly times = new Float64Array(SLOTS);
  private readonly quota = new EventQuota(EVENTS_PER_SECOND);

  constructor(private readonly host: Host) {}

  /** Must be called for each UDP request that would get FORMERR. */
  detects(query: Query): boolean {
    const { packet, packetStart, clientAddress, clientPort, nowSeconds } = query;
    const sender = Math.imul(keyedHash(this.hashKey, clientAddress, 0, 16) ^ clientPort, 0x9e3779b1);
    const hash = keyedHash(this.hashKey, packet, packetStart, packetStart + query.requestSize) ^ sender;
    const slot = hash & (SLOTS - 1);
    const repeated = this.hashes[slot] === hash && Math.abs(nowSeconds - this.times[slot]) <= LOOP_SECONDS;
    if (!repeated && !CHATTY_PORTS.has(clientPort)) {
      this.hashes[slot] = hash;
      this.times[slot] = nowSeconds;
      return false;
    }
    if (this.quota.take(nowSeconds)) {
      this.host.emit({
        type: 'server.formerr-loop',
        address: formatEndpoint({ address: clientAddress, port: clientPort }),
      });
    }
    return true;
  }
}
