import type { MessagePort } from 'node:worker_threads';
import { asBuffer } from '../../engine/base/octets.js';
import { writeOctets } from '../../engine/dns/message-query.js';
import type { LookupRequest, Resolution, SendLookup } from '../../engine/resolver/source.js';

/*
 * Cache misses travel to the recursion thread and back in batches, each a flat array of numbers and strings: a message
 * costs far more than its contents, and objects and byte arrays clone several times slower than these.
 */
type Flat = (number | string | readonly string[] | undefined)[];

const REQUEST_WIDTH = 7;
const RESULT_WIDTH = 4;
/** In place of an id: the recursion thread has more lookups waiting than it can start. */
const BEHIND = -1;
/** Up to this size a loop is faster than a call into C++. */
const SHORT_ENTRY = 128;

function bytesOf(entry: string): Buffer {
  if (entry.length > SHORT_ENTRY) return Buffer.from(entry, 'latin1');
  const bytes = Buffer.allocUnsafe(entry.length);
  writeOctets(bytes, 0, entry);
  return bytes;
}

/** The resolver's name is left out when the first request of the batch has the same. */
function writeRequest(batch: Flat, id: number, request: LookupRequest): void {
  const resolver = batch.length > 0 && batch[1] === request.resolver ? undefined : request.resolver;
  batch.push(id, resolver, request.name, request.type, request.flags, request.workSpent, request.subnet);
}

/** The id is at `at`. */
function readRequest(batch: Flat, at: number): LookupRequest {
  return {
    resolver: (batch[at + 1] ?? batch[1]) as string,
    name: batch[at + 2] as string,
    type: batch[at + 3] as number,
    flags: batch[at + 4] as number,
    workSpent: batch[at + 5] as number,
    subnet: batch[at + 6] as string,
  };
}

function writeResult(batch: Flat, id: number, resolution: Resolution): void {
  if (resolution.outcome === 'dropped') batch.push(id, undefined, 0, undefined);
  else batch.push(id, asBuffer(resolution.entry).toString('latin1'), resolution.workSpent, resolution.trace);
}

/** The id is at `at`. */
function readResult(batch: Flat, at: number): Resolution {
  const entry = batch[at + 1] as string | undefined;
  if (entry === undefined) return { outcome: 'dropped' };
  const trace = batch[at + 3] as string[] | undefined;
  return { outcome: 'answered', entry: bytesOf(entry), workSpent: batch[at + 2] as number, trace };
}

/** Returns a function that gives the open batch. The batch is posted at the end of this turn of the event loop. */
function outbox(port: MessagePort): () => Flat {
  const batch: Flat = [];
  const flush = (): void => {
    port.postMessage(batch);
    batch.length = 0;
  };
  return () => {
    if (batch.length === 0) setImmediate(flush);
    return batch;
  };
}

/** For a query thread: returns the function that sends a lookup to the recursion thread. */
export function connectLookups(port: MessagePort, onBehind?: () => void): SendLookup {
  const waiting: ((resolution: Resolution) => void)[] = [];
  const freeIds: number[] = [];
  const openBatch = outbox(port);
  const ignore = (): void => {};
  port.on('message', (results: Flat) => {
    for (let at = 0; at < results.length; at += RESULT_WIDTH) {
      const id = results[at] as number;
      if (id === BEHIND) {
        onBehind?.();
        continue;
      }
      const done = waiting[id];
      waiting[id] = ignore;
      freeIds.push(id);
      done(readResult(results, at));
    }
  });
  return (request, done) => {
    const id = freeIds.pop() ?? waiting.length;
    waiting[id] = done;
    writeRequest(openBatch(), id, request);
  };
}

/** For the recursion thread: answers the lookups of one query thread. */
export function serveLookups(port: MessagePort, lookup: SendLookup, isBehind?: () => boolean): void {
  const openBatch = outbox(port);
  port.on('message', (requests: Flat) => {
    for (let at = 0; at < requests.length; at += REQUEST_WIDTH) {
      const id = requests[at] as number;
      lookup(readRequest(requests, at), (resolution) => writeResult(openBatch(), id, resolution));
    }
    if (!isBehind?.()) return;
    const batch = openBatch();
    if (batch[batch.length - RESULT_WIDTH] !== BEHIND) batch.push(BEHIND, undefined, 0, undefined);
  });
}
