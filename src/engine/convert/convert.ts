import { Refusal } from '../base/errors.js';
import { fileLabel, readTextChunks } from '../text/file.js';
import type { ConfigurationReader } from './context.js';
import { detectSourceKind, type SourceKind } from './detect.js';
import { buildObjects } from './objects/build.js';
import type { Converted } from './output.js';
import { ConversionLog } from './report.js';
import { ConfigurationFile, SourceFiles, type SourceOptions } from './source-files.js';
import { convertVantio } from './vantio/convert.js';
import { readVantioDump } from './vantio/read.js';

const HEAD_BYTES = 256 * 1024;

const READERS: Partial<Record<SourceKind, () => Promise<ConfigurationReader>>> = {
  bind: async () => (await import('./bind/read.js')).readBind,
  powerdns: async () => (await import('./powerdns/read.js')).readPowerDns,
  // Each is loaded when it is used.
  dnsmasq: async () => (await import('./dnsmasq/read.js')).readDnsmasq,
  unbound: async () => (await import('./unbound/read.js')).readUnbound,
};

export interface ConvertOptions extends SourceOptions {
  readonly from?: SourceKind;
}

/** Converts a file and what it includes, or standard input for `-`. Throws a `Refusal`. */
export async function convertFile(path: string, options: ConvertOptions = {}): Promise<Converted> {
  const label = fileLabel(path);
  const rest = readTextChunks(path);
  const head: Buffer[] = [];
  for (let size = 0; size < HEAD_BYTES; ) {
    const { done, value } = await rest.next();
    if (done) break;
    head.push(value);
    size += value.length;
  }
  const pieces = (async function* (): AsyncGenerator<Buffer> {
    yield* head;
    yield* rest;
  })();
  const start = Buffer.concat(head).toString();
  const kind = options.from ?? detectSourceKind(start, path) ?? 'vantio';
  try {
    if (kind === 'vantio') return convertVantio(await readVantioDump(pieces, label));
    // A copy that failed is empty too, and would become the program's defaults.
    if (options.from === undefined && start.length < HEAD_BYTES && start.trim() === '')
      throw new Refusal('nothing to convert', `${label} is empty; to convert the defaults, give --from ${kind}`);
    const read = await READERS[kind]?.();
    if (read === undefined) throw new Refusal('cannot convert', `there is no reader for ${kind}`);
    const report = new ConversionLog();
    const files = new SourceFiles(new ConfigurationFile(label, pieces), report, options);
    const description = await read({ files, report });
    report.refuseFailures('nothing was converted, since the result could be less safe than the old server');
    return buildObjects(description, report);
  } finally {
    await rest.return(undefined);
  }
}
