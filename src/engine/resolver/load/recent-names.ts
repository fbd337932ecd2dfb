import { keyedHash, randomHashKey } from '../../base/hash.js';
import { writeOctets } from '../../dns/message-query.js';
import { MAX_NAME_LENGTH } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';

const WAYS = 4;

const scratch = new Uint8Array(MAX_NAME_LENGTH);

/**
 * An approximate set of names in fixed memory, four bytes a name. It forgets the names that were added longest ago.
 * When it is full, about one name in some thousands is reported wrongly; the hash is keyed, so nobody can choose which.
 */
export class RecentNames {
  private readonly hashKey = randomHashKey();
  private hashes: Int32Array | undefined;

  /** `capacity` is a power of two. The memory is allocated with the first name. */
  constructor(private readonly capacity: number) {}

  has(name: WireName): boolean {
    const { hashes } = this;
    if (hashes === undefined) return false;
    const hash = this.hashOf(name);
    const first = this.firstSlot(hash);
    for (let slot = first; slot < first + WAYS; slot++) if (hashes[slot] === hash) return true;
    return false;
  }

  add(name: WireName): void {
    this.hashes ??= new Int32Array(this.capacity);
    const { hashes } = this;
    const hash = this.hashOf(name);
    const first = this.firstSlot(hash);
    let slot = first;
    while (slot < first + WAYS - 1 && hashes[slot] !== hash) slot++;
    for (; slot > first; slot--) hashes[slot] = hashes[slot - 1];
    hashes[first] = hash;
  }

  /** Never 0, which marks an empty slot. */
  private hashOf(name: WireName): number {
    return keyedHash(this.hashKey, scratch, 0, writeOctets(scratch, 0, name)) || 1;
  }

  private firstSlot(hash: number): number {
    return (hash * WAYS) & (this.capacity - 1);
  }
}
