import type { MessagePort } from 'node:worker_threads';

let drain: MessagePort | undefined;

/**
 * Frees a buffer at once by transferring it to a closed port, unless it shares its memory with other buffers. Reading
 * large files makes little other garbage, so the collector would not run, and each would stay in memory.
 */
export function freeBuffer(bytes: Uint8Array | Int32Array): void {
  if (drain === undefined) {
    drain = new MessageChannel().port1;
    drain.close();
  }
  if (bytes.byteLength === bytes.buffer.byteLength) drain.postMessage(undefined, [bytes.buffer as ArrayBuffer]);
}
