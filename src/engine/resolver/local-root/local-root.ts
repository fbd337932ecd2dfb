import { shortened } from '../../base/cut.js';
import { messageOf, Refusal } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { type Endpoint, formatEndpoint } from '../../dns/address.js';
import { DNS_PORT } from '../../dns/constants.js';
import { ROOT } from '../../dns/name.js';
import type { Validators } from '../../fetch/http.js';
import { isNewerSerial } from '../../fetch/transfer-response.js';
import { publicUrl } from '../../fetch/url.js';
import type { LocalRootConfig } from '../../schema/objects/resolver-types.js';
import type { SharedRoot } from '../siblings/shared-root.js';
import type { UpstreamContext } from '../upstream/context.js';
import type { Cancel } from '../upstream/network.js';
import { anchorEntryPoints, type TrustAnchors } from '../validator/anchors.js';
import { RootZone } from './root-zone.js';
import { type VerifiedRoot, verifyRoot } from './verify.js';

/** Bounds on the SOA's refresh and retry times, in seconds. */
const INTERVAL = { least: 1, most: 86_400 } as const;
/** Until there is a copy, and so an SOA, the wait after a failure doubles between these. */
const FIRST_RETRY = { least: 5, most: 900 } as const;
const MAX_FAILURE_LENGTH = 300;

type RootSource = Endpoint | string;

interface LocalRootContext extends Pick<UpstreamContext, 'name' | 'environment' | 'settings'> {
  readonly anchors: TrustAnchors;
  now(): number;
}

interface RootCopy extends VerifiedRoot {
  /** Absent on a thread that got the copy from the first one. */
  readonly source?: RootSource;
  readonly validators?: Validators;
}

function describeSource(source: RootSource): string {
  return typeof source === 'string' ? publicUrl(source) : formatEndpoint(source, DNS_PORT);
}

const timeText = (seconds: number): string => new Date(seconds * 1000).toISOString();

/** Keeps a resolver's own copy of the root zone up to date (RFC 8806). Without a current copy, the root servers are asked. */
export class LocalRoot {
  private copy?: RootCopy;
  /** When a source last confirmed the copy, in seconds since the epoch. */
  private checkedAt = 0;
  private failures: string[] = [];
  private failedRounds = 0;
  private cancelTimer?: Cancel;
  private readonly closing = new AbortController();

  /** Only the first recursion thread fetches the zone. It calls `share`, which leads to `adopt` on the others. */
  constructor(
    private readonly context: LocalRootContext,
    private readonly config: LocalRootConfig,
    private readonly share: (root: SharedRoot) => void,
  ) {
    if (context.environment.siblings.isFirst) void this.refresh();
  }

  adopt({ checkedAt, copy }: SharedRoot): void {
    this.checkedAt = checkedAt;
    if (copy) this.copy = { soa: copy.soa, signedUntil: copy.signedUntil, zone: new RootZone(copy.byOwner) };
  }

  /** Nothing while there is no copy, or when it has expired. */
  get zone(): RootZone | undefined {
    return this.copy && this.context.now() < this.expiryOf(this.copy) ? this.copy.zone : undefined;
  }

  errors(): string[] {
    if (!this.context.environment.siblings.isFirst) return [];
    const outcome = this.zone ? `serial ${this.copy?.soa.serial} stays in use` : 'the root servers are asked instead';
    const problems = this.failures.length === 0 && this.copy && !this.zone ? ['the copy has expired'] : this.failures;
    return problems.map((problem) => `local-root: ${problem}; ${outcome}`);
  }

  describe(): Table {
    const { copy } = this;
    if (copy?.source === undefined) return { status: this.failures.length > 0 ? 'failed' : 'loading' };
    return {
      status: this.zone ? 'in-use' : 'expired',
      serial: String(copy.soa.serial),
      source: describeSource(copy.source),
      checked: timeText(this.checkedAt),
      expires: timeText(this.expiryOf(copy)),
    };
  }

  close(): void {
    this.closing.abort();
    this.cancelTimer?.();
  }

  private expiryOf({ soa, signedUntil }: RootCopy): number {
    return Math.min(this.checkedAt + soa.expire, signedUntil);
  }

  /** Tries the sources in order, until one gives a good zone or confirms ours. */
  private async refresh(): Promise<void> {
    const { primaries, url } = this.config;
    const failures: string[] = [];
    let succeeded = false;
    for (const source of url === undefined ? primaries : [...primaries, url]) {
      try {
        await this.update(source);
        succeeded = true;
      } catch (error) {
        const [label, message] = [describeSource(source), messageOf(error).replaceAll('\n', ' ')];
        failures.push(shortened(message.includes(label) ? message : `${label}: ${message}`, MAX_FAILURE_LENGTH));
      }
      if (this.closing.signal.aborted) return;
      if (succeeded) break;
    }
    const { name, environment } = this.context;
    for (const failure of succeeded ? failures : [])
      environment.host.log('notice', `resolver ${name}: local-root: ${failure}`);
    this.failures = succeeded ? [] : failures;
    const firstRetry = Math.min(FIRST_RETRY.least * 2 ** this.failedRounds, FIRST_RETRY.most);
    this.failedRounds = succeeded ? 0 : this.failedRounds + 1;
    const seconds = this.copy?.soa[succeeded ? 'refresh' : 'retry'] ?? firstRetry;
    const wait = 1000 * Math.min(Math.max(seconds, INTERVAL.least), INTERVAL.most);
    this.cancelTimer = environment.network.after(wait, () => void this.refresh());
  }

  private async update(source: RootSource): Promise<void> {
    const { context, copy } = this;
    const { signal } = this.closing;
    const { downloadRoot, transferRoot } = await import('./fetch.js');
    // A zone can be signed again under the same serial, so a copy that has expired is fetched whatever the serial.
    const current = this.zone && copy;
    const fetched =
      typeof source === 'string'
        ? await downloadRoot(source, this.config['ca-file'], current?.validators, signal)
        : await transferRoot(this.withUpstreamPort(source), current?.soa.serial, signal);
    if (fetched !== undefined) {
      const anchor = context.anchors.covering(ROOT);
      if (anchor === undefined) throw new Refusal('the root has no trust anchor');
      const verified = await verifyRoot(fetched.records, anchorEntryPoints(anchor), context.now());
      const { serial } = verified.soa;
      if (copy && isNewerSerial(copy.soa.serial, serial)) throw new Refusal(`its serial ${serial} is older than ours`);
      this.copy = { ...verified, source, validators: fetched.validators };
      const message = `resolver ${context.name}: local-root has serial ${serial}, from ${describeSource(source)}`;
      if (serial !== copy?.soa.serial) context.environment.host.log('info', message);
    }
    this.checkedAt = context.now();
    const fresh = this.copy === copy ? undefined : this.copy;
    this.share({
      checkedAt: this.checkedAt,
      copy: fresh && { soa: fresh.soa, signedUntil: fresh.signedUntil, byOwner: fresh.zone.byOwner },
    });
  }

  private withUpstreamPort(primary: Endpoint): Endpoint {
    return primary.port === DNS_PORT ? { ...primary, port: this.context.settings.upstreamPort } : primary;
  }
}
