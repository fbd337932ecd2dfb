import type { Host } from '../../base/host.js';
import type { Answer } from '../../cache/entry.js';
import type { WireName } from '../../dns/record.js';
import type { EntryPoints } from '../../dnssec/keys.js';
import type { Insecure } from '../../dnssec/verdict.js';
import type { Signer } from '../../dnssec/verify.js';
import type { DelegationStore } from '../cache/delegation-store.js';
import { DerivedCache } from '../cache/derived.js';
import type { Purpose, Task } from '../common/task.js';
import type { RecursionCounters } from '../counters.js';
import type { ResolverSettings } from '../settings.js';
import type { TrustAnchors } from './anchors.js';

/** What the parent zone or a trust anchor says about a name. `no-cut` means that the name is not a zone. */
export type DelegationStatus =
  { readonly status: 'signed'; readonly points: EntryPoints } | { readonly status: 'no-cut' } | Insecure;

const ZONES_WITH_KEYS_DECODED = 2048;

/** What has been concluded from the DS and DNSKEY sets in the cache, by zone. */
export class TrustCache {
  readonly statuses = new DerivedCache<DelegationStatus>(2 * ZONES_WITH_KEYS_DECODED);
  readonly signers = new DerivedCache<Signer>(ZONES_WITH_KEYS_DECODED);

  clear(): void {
    this.statuses.clear();
    this.signers.clear();
  }
}

/** What is needed to validate a response. */
export interface ValidatorContext {
  readonly name: string;
  readonly environment: { readonly host: Host };
  readonly settings: ResolverSettings;
  readonly counters: RecursionCounters;
  readonly anchors: TrustAnchors;
  readonly trust: TrustCache;
  readonly delegations: DelegationStore;
  /** Whole seconds since the epoch. */
  now(): number;
  /** Answers from the cache, or from a task that `parent` waits for. */
  lookUp(parent: Task, purpose: Purpose, name: WireName, type: number): Promise<Answer>;
  /** `trustChanged` says that the zone went from validated to not validated, or back. */
  onManagedKeysChange(zone: WireName, trustChanged: boolean): void;
}

export type ValidatorTask = Task<ValidatorContext>;
