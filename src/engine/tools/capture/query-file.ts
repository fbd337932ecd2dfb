import { codeOf, Refusal } from '../../base/errors.js';
import type { Peer } from '../../query/transport.js';
import { decodeTextStream, fileLabel, inflated, readBytes } from '../../text/file.js';
import { ByteSource } from './byte-source.js';
import { capturedQueries } from './captured-queries.js';
import { isCapture, readFrames } from './frames.js';
import { listedQueries } from './listed-queries.js';
import type { LoggedQuery, Skip } from './logged-query.js';

/** Reads pcap, pcapng or dnsperf's format, gzipped or not. `peer` stands in for the addresses that the last lacks. */
export async function* readQueryFile(path: string, peer: Peer, skip: Skip): AsyncGenerator<LoggedQuery[]> {
  const file = fileLabel(path);
  const source = new ByteSource(inflated(readBytes(path)));
  try {
    await source.fill(12);
    if (isCapture(source.peek(12))) yield* capturedQueries(readFrames(source, file), file, skip);
    else yield* listedQueries(decodeTextStream(source.rest(), file), file, peer);
  } catch (error) {
    if (!codeOf(error)?.startsWith('Z_')) throw error;
    throw new Refusal('cannot read file', `${file}: the gzip data is truncated or damaged`);
  } finally {
    await source.close();
  }
}
