import type { MessagePort } from 'node:worker_threads';
import { asBuffer } from '../../engine/base/octets.js';
import type { LookupRequest, Resolution, SendLookup } from '../../engine/resolver/source.js';

/*
 * Cache misses travel to the recursion thread and back in batches, each a flat array of numbers and strings: a message
 * costs far more than its contents, and objects and byte arrays clone several times slower than these.
 */
type Flat = (number | string | readonly string[] | undefined)[];

const REQUEST_WIDTH = 7;
const RESULT_WIDTH = 4;

/** Collects items, and posts them together when `schedule` says so. */
function outbox(port: MessagePort, schedule: (flush: () => void) => void): () => Flat {
  const batch: Flat = [];
  const flush = (): void => {
    port.postMessage(batch);
    batch.length = 0;
  };
  return () => {
    if (batch.length === 0) schedule(flush);
    return batch;
  };
}

/** A query thread's end. */
export function connectLookups(port: MessagePort): SendLookup {
  const waiting: ((resolution: Resolution) => void)[] = [];
  const freeIds: number[] = [];
  const nextBatch = outbox(port, setImmediate);
  const ignore = (): void => {};
  port.on('message', (results: Flat) => {
    for (let at = 0; at < results.length; at += RESULT_WIDTH) {
      const id = results[at] as number;
      const entry = results[at + 1] as string | undefined;
      const done = waiting[id];
      waiting[id] = ignore;
      freeIds.push(id);
      if (entry === undefined) {
        done({ outcome: 'dropped' });
      } else {
        const trace = results[at + 3] as string[] | undefined;
        done({ outcome: 'answered', entry: Buffer.from(entry, 'latin1'), workSpent: results[at + 2] as number, trace });
      }
    }
  });
  return ({ resolver, name, type, flags, workSpent, subnet }, done) => {
    const id = freeIds.pop() ?? waiting.length;
    waiting[id] = done;
    nextBatch().push(id, resolver, name, type, flags, workSpent, subnet);
  };
}

/** The recursion thread's end. */
export function serveLookups(port: MessagePort, lookup: SendLookup): void {
  const nextBatch = outbox(port, setImmediate);
  port.on('message', (requests: Flat) => {
    for (let at = 0; at < requests.length; at += REQUEST_WIDTH) {
      const id = requests[at];
      const request: LookupRequest = {
        resolver: requests[at + 1] as string,
        name: requests[at + 2] as string,
        type: requests[at + 3] as number,
        flags: requests[at + 4] as number,
        workSpent: requests[at + 5] as number,
        subnet: requests[at + 6] as string,
      };
      lookup(request, (resolution) => {
        if (resolution.outcome === 'dropped') nextBatch().push(id, undefined, 0, undefined);
        else
          nextBatch().push(id, asBuffer(resolution.entry).toString('latin1'), resolution.workSpent, resolution.trace);
      });
    }
  });
}
