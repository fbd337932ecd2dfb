import { tmpdir } from 'node:os';
import { run } from '../lab/process.js';
import type { Endpoint } from './probe.js';

export interface Load {
  readonly queries: string;
  /** Without this, the file is sent once. */
  readonly seconds?: number;
  /** Ends the run early. */
  readonly until?: AbortSignal;
  readonly rate?: number;
  readonly clients?: number;
  readonly outstanding?: number;
  /** Collect the latency of each query, at some cost to the generator. */
  readonly latencies?: boolean;
  /** Leave out the latencies of so many queries at the start. */
  readonly warmUp?: number;
  /** The rcodes that the queries may have. Any other ends the benchmark. */
  readonly rcodes?: readonly string[];
}

export interface Throughput {
  readonly answers: number;
  readonly perSecond: number;
  readonly perCpuSecond: number;
}

export interface LoadResult extends Throughput {
  readonly lost: number;
  /** Milliseconds, in rising order. */
  readonly latencies: Float64Array;
}

/** An A record whose owner is compressed. */
const ADDRESS_RECORD_BYTES = 16;

/** A figure from the summary of dnsperf or resperf. */
export function figure(report: string, label: string): number {
  const text = new RegExp(`${label}:? +([\\d.]+)`).exec(report)?.[1];
  if (text === undefined) throw new Error(`no "${label}" in:\n${report}`);
  return Number(text);
}

function checkResponses(summary: string, allowed: readonly string[]): void {
  const line = /Response codes:(.*)/.exec(summary)?.[1] ?? '';
  const rcodes = line.match(/[A-Z]+/g) ?? [];
  if (rcodes.length === 0 || rcodes.some((rcode) => !allowed.includes(rcode))) throw new Error(`wrong rcodes:${line}`);
  const growth = figure(summary, ', response') - figure(summary, 'size: +request');
  // Both sizes are rounded means.
  if (rcodes.join() === 'NOERROR' && growth < ADDRESS_RECORD_BYTES - 1) throw new Error(`empty answers:\n${summary}`);
}

type Measured = Omit<Endpoint, 'service'> & { readonly service: Pick<Endpoint['service'], 'cpuSeconds'> };

export async function dnsperf(server: Measured, load: Load): Promise<LoadResult> {
  const command = ['dnsperf', '-s', server.host, '-p', server.port, '-d', load.queries, '-t', 2, '-b', 4096];
  command.push('-c', load.clients ?? 1, '-q', load.outstanding ?? 100);
  if (load.seconds) command.push('-l', load.seconds);
  if (load.rate) command.push('-Q', Math.round(load.rate));
  if (load.latencies) command.push('-v');
  const before = server.service.cpuSeconds();
  // A line for each query on the disk would delay dnsperf whenever the server syncs a file there.
  const folder = load.latencies ? '/dev/shm' : tmpdir();
  const output = await run(command.map(String), { folder }, load.until);
  const cpuSeconds = server.service.cpuSeconds() - before;
  const summary = output.slice(output.lastIndexOf('Statistics:'));
  checkResponses(summary, load.rcodes ?? ['NOERROR']);
  const answers = figure(summary, 'Queries completed');
  return {
    answers,
    lost: figure(summary, 'Queries lost'),
    perSecond: figure(summary, 'Queries per second'),
    perCpuSecond: answers / cpuSeconds,
    latencies: Float64Array.from(output.matchAll(/^> \w+ \S+ \w+ ([\d.]+)$/gm), (line) => Number(line[1]) * 1000)
      .subarray(load.warmUp)
      .sort(),
  };
}
