import type { ResourceRecord, WireName } from '../../dns/record.js';
import type { Soa } from '../../fetch/transfer-response.js';

/** What the first recursion thread tells the others each time that a source has given or confirmed the root zone. */
export interface SharedRoot {
  readonly checkedAt: number;
  /** Absent when the copy is the same as before. */
  readonly copy?: {
    readonly soa: Soa;
    readonly signedUntil: number;
    readonly byOwner: ReadonlyMap<WireName, readonly ResourceRecord[]>;
  };
}
