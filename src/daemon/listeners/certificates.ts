import { readFile } from 'node:fs/promises';
import { messageOf } from '../../engine/base/errors.js';
import type { TlsCertificateConfig } from '../../engine/schema/objects/server.js';
import type { Certificate } from './listener.js';

/** The `tls-certificate` objects, as last read from their files. */
export class Certificates {
  readonly configs = new Map<string, TlsCertificateConfig>();
  private readonly loaded = new Map<string, Certificate>();

  constructor(private readonly report: (name: string, errors: string[]) => void) {}

  get(name: string | undefined): Certificate | undefined {
    return name === undefined ? undefined : this.loaded.get(name);
  }

  /** Files that cannot be used, as in the middle of a renewal, leave the last good certificate in service. */
  async reload(): Promise<void> {
    for (const name of this.loaded.keys()) if (!this.configs.has(name)) this.loaded.delete(name);
    for (const [name, config] of this.configs) {
      try {
        await this.load(name, config);
        this.report(name, []);
      } catch (error) {
        this.report(name, [`cannot load the certificate: ${messageOf(error)}`]);
      }
    }
  }

  private async load(name: string, config: TlsCertificateConfig): Promise<void> {
    const cert = await readFile(config['certificate-file'], 'utf8');
    const key = await readFile(config['key-file'], 'utf8');
    const known = this.loaded.get(name);
    if (known?.cert === cert && known.key === key) return;
    const { X509Certificate, createPrivateKey } = await import('node:crypto');
    if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) throw new Error('the key does not match it');
    this.loaded.set(name, { cert, key });
  }
}
