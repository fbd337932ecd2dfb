import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../../engine/base/errors.js';
import type { Host } from '../../../engine/base/host.js';
import { readSmallFile } from '../../../engine/base/system/small-file.js';
import type { TlsCertificateConfig } from '../../../engine/schema/objects/server.js';
import type { Certificate } from '../listener.js';
import type { ParsedCertificate } from './certificate-check.js';

const DAY_MILLISECONDS = 86_400_000;
/** The log warns each day from this many days before the end, but only in the last fifth of a certificate's life. */
const WARNING_DAYS = 14;
/** A file system that takes longer is reported, and changes go on without it. */
const READ_MILLISECONDS = 5000;

export interface Expiry {
  /** Whole days; negative once it has expired. */
  readonly daysLeft: number;
  readonly notAfter: number;
}

/** One `tls-certificate` object, and the certificate that is in service for it. */
class Entry {
  inService?: ParsedCertificate;
  warnedAtDaysLeft?: number;
  private reading?: Promise<Certificate>;

  constructor(private config: TlsCertificateConfig) {}

  configure(config: TlsCertificateConfig): void {
    this.config = config;
    this.reading = undefined;
  }

  /** Reads the files again, and returns what is wrong. A bad certificate never replaces a good one. */
  async reload(now: number): Promise<string[]> {
    const { chainProblem, dateProblem, parseCertificate } = await import('./certificate-check.js');
    const errors: string[] = [];
    try {
      const files = await this.read();
      const old = this.inService;
      if (old?.cert !== files.cert || old.key !== files.key) {
        const found = parseCertificate(files);
        const problem = old && !dateProblem(old, now) && (dateProblem(found, now) ?? chainProblem(found, old));
        if (problem) throw new Error(problem);
        this.inService = found;
      }
    } catch (error) {
      const outcome = this.inService ? '; the previous one stays in service' : '';
      errors.push(`cannot load the certificate: ${messageOf(error)}${outcome}`);
    }
    const problem = this.inService && dateProblem(this.inService, now);
    return problem ? [...errors, `clients will refuse the certificate in service: ${problem}`] : errors;
  }

  /** A read that hangs is not started again, as each would hold one of Node's few threads for files. */
  private read(): Promise<Certificate> {
    this.reading ??= readFiles(this.config).finally(() => (this.reading = undefined));
    const late = sleep(READ_MILLISECONDS, undefined, { ref: false }).then(() => {
      throw new Error(`its files were not read within ${READ_MILLISECONDS / 1000} s`);
    });
    return Promise.race([this.reading, late]);
  }
}

async function readFiles(config: TlsCertificateConfig): Promise<Certificate> {
  const cert = (await readSmallFile(config['certificate-file'])).toString();
  return { cert, key: (await readSmallFile(config['key-file'])).toString() };
}

/** The `tls-certificate` objects. */
export class Certificates {
  private readonly entries = new Map<string, Entry>();

  constructor(
    private readonly host: Pick<Host, 'now' | 'log'>,
    private readonly report: (name: string, errors: string[]) => void,
  ) {}

  /** Without `config`, the object was deleted. */
  configure(name: string, config: TlsCertificateConfig | undefined): void {
    const entry = this.entries.get(name);
    if (config === undefined) {
      this.entries.delete(name);
      this.report(name, []);
    } else if (entry) entry.configure(config);
    else this.entries.set(name, new Entry(config));
  }

  get(name: string | undefined): Certificate | undefined {
    const found = name === undefined ? undefined : this.entries.get(name)?.inService;
    return found && { cert: found.cert, key: found.key };
  }

  /** Whether the certificate in service is valid for a host name. */
  covers(name: string | undefined, host: string): boolean {
    const [leaf] = this.entries.get(name ?? '')?.inService?.chain ?? [];
    return leaf?.checkHost(host) !== undefined;
  }

  expiryOf(name: string): Expiry | undefined {
    const notAfter = this.entries.get(name)?.inService?.notAfter;
    if (notAfter === undefined) return undefined;
    return { notAfter, daysLeft: Math.floor((notAfter - this.host.now()) / DAY_MILLISECONDS) };
  }

  async reload(): Promise<void> {
    await Promise.all(
      Array.from(this.entries, async ([name, entry]) => {
        const errors = await entry.reload(this.host.now());
        if (this.entries.get(name) !== entry) return;
        this.report(name, errors);
        this.warnOfExpiry(name, entry);
      }),
    );
  }

  private warnOfExpiry(name: string, entry: Entry): void {
    if (entry.inService === undefined) return;
    const { notBefore, notAfter } = entry.inService;
    const left = notAfter - this.host.now();
    const days = Math.floor(left / DAY_MILLISECONDS);
    const isNear = left >= 0 && days < WARNING_DAYS && left < (notAfter - notBefore) / 5;
    if (!isNear || days === entry.warnedAtDaysLeft) return;
    entry.warnedAtDaysLeft = days;
    this.host.log('warning', `tls-certificate ${name} expires at ${new Date(notAfter).toISOString()}`);
  }
}
