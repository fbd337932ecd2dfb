import { formatAddress, parseAddress } from '../../src/engine/dns/address.js';
import { formatName } from '../../src/engine/dns/name.js';
import { type Peer, Protocol } from '../../src/engine/query/transport.js';
import { readQueryFile } from '../../src/engine/tools/capture/query-file.js';

/** One query of a replay. */
export interface Cue {
  /** Milliseconds from the start. */
  readonly at: number;
  readonly client: number;
  readonly name: string;
  readonly type: number;
  readonly request: Uint8Array;
}

export interface ScriptSize {
  readonly clients: number;
  readonly seconds: number;
  /** Queries a second, for a file that has no times. */
  readonly rate: number;
}

const MAX_CUES = 1_000_000;
const NOWHERE = parseAddress('127.0.0.1');
const NO_PEER: Peer = {
  protocol: Protocol.tcp,
  clientAddress: NOWHERE,
  clientPort: 0,
  clientScope: 0,
  localAddress: NOWHERE,
  localPort: 53,
};

/**
 * A capture keeps its timing, and each of its source addresses is a client. A query file is dealt out to the clients
 * in turn, at a steady rate.
 */
export async function readScript(path: string, { clients, seconds, rate }: ScriptSize): Promise<Cue[]> {
  const cues: Cue[] = [];
  const sources = new Map<string, number>();
  let firstTime: number | undefined;
  for await (const queries of readQueryFile(path, NO_PEER, () => {})) {
    for (const { name, type, request, peer, time } of queries) {
      firstTime ??= time;
      const source = formatAddress(peer.clientAddress);
      if (!sources.has(source)) sources.set(source, sources.size);
      const at = time === undefined ? (cues.length * 1000) / rate : time - (firstTime ?? time);
      if (at >= seconds * 1000 || cues.length === MAX_CUES) return cues;
      const client = (time === undefined ? cues.length : (sources.get(source) ?? 0)) % clients;
      cues.push({ at, client, name: formatName(name), type, request: Uint8Array.from(request) });
    }
  }
  if (cues.length === 0) throw new Error(`${path} holds no query`);
  return cues;
}
