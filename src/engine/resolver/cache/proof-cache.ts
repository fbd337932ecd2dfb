import { parentName, ROOT } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { MAX_PROOF_BYTES } from '../common/limits.js';
import type { WriteSource } from './resolver-cache.js';
import { ZoneProofs } from './zone-proofs.js';

const KEPT_AFTER_EVICTION = 0.9;

/** The zones that answers can be synthesized for, within a bound on memory. The least recently updated go first. */
export class ProofCache {
  private readonly zones = new Map<WireName, ZoneProofs>();
  private newest: ZoneProofs | undefined;
  bytes = 0;

  /** The deepest zone that holds the name. */
  closest(name: WireName): ZoneProofs | undefined {
    if (this.zones.size === 0) return undefined;
    for (let zone = name; ; zone = parentName(zone)) {
      const proofs = this.zones.get(zone);
      if (proofs !== undefined || zone === ROOT) return proofs;
    }
  }

  update(source: WriteSource, zone: WireName, now: number, change: (proofs: ZoneProofs) => void): void {
    if (source.obsolete) return;
    const known = this.zones.get(zone);
    const proofs = known ?? new ZoneProofs(zone);
    const before = known?.bytes ?? 0;
    change(proofs);
    if (proofs.bytes > MAX_PROOF_BYTES.zone) proofs.thin(now);
    if (known === undefined && !proofs.hasLinks) return;
    this.bytes += proofs.bytes - before;
    if (proofs !== this.newest) {
      this.zones.delete(zone);
      this.zones.set(zone, proofs);
      this.newest = proofs;
    }
    if (this.bytes <= MAX_PROOF_BYTES.total) return;
    for (const [oldest, { bytes }] of this.zones) {
      this.zones.delete(oldest);
      this.bytes -= bytes;
      if (this.bytes <= MAX_PROOF_BYTES.total * KEPT_AFTER_EVICTION) break;
    }
    this.newest = undefined;
  }

  clear(): void {
    this.zones.clear();
    this.newest = undefined;
    this.bytes = 0;
  }
}
