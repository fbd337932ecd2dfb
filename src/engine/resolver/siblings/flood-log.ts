import type { Host } from '../../base/host.js';

/** Where each recursion thread reports the floods that it sees. */
export interface FloodReports {
  floodBegan(resolver: string, domain: string, limit: number): void;
  /** Without `limited`, the resolver was deleted. */
  floodEnded(resolver: string, domain: string, limited?: number): void;
}

/** Announces a flood once: when the first thread sees it begin, and when the last sees it end. */
export class FloodLog implements FloodReports {
  private readonly byResolver = new Map<string, Map<string, { threads: number; limited: number }>>();

  constructor(private readonly host: Pick<Host, 'log' | 'emit'>) {}

  countOf(resolver: string): number {
    return this.byResolver.get(resolver)?.size ?? 0;
  }

  floodBegan(name: string, domain: string, limit: number): void {
    const floods = this.byResolver.get(name) ?? new Map();
    const flood = floods.get(domain) ?? { threads: 0, limited: 0 };
    this.byResolver.set(name, floods.set(domain, flood));
    if (++flood.threads > 1) return;
    this.host.emit({ type: 'resolver.flood-onset', name, domain, limit: String(limit) });
    this.host.log(
      'warning',
      `resolver ${name}: ${domain} is flooded; new names in it are limited to ${limit} a second`,
    );
  }

  floodEnded(name: string, domain: string, limited?: number): void {
    const floods = this.byResolver.get(name);
    const flood = floods?.get(domain);
    if (floods === undefined || flood === undefined) return;
    flood.limited += limited ?? 0;
    if (--flood.threads > 0) return;
    floods.delete(domain);
    if (floods.size === 0) this.byResolver.delete(name);
    if (limited === undefined) return;
    this.host.emit({ type: 'resolver.flood-abate', name, domain, limited: String(flood.limited) });
    this.host.log(
      'notice',
      `resolver ${name}: the flood on ${domain} has ended; ${flood.limited} lookups were limited`,
    );
  }
}
