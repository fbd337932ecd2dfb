import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Script } from 'node:vm';
import { crc32 } from 'node:zlib';
import { freeBuffer } from './system/free-buffer.js';

/*
 * A bundle's code cache is the file beside it whose name ends in `.cache`: a checksum, then V8's bytecode. V8 itself
 * only compares the length of the source, and may crash on damaged bytecode. So the checksum covers the version of Node,
 * the source and the bytecode, and a cache that does not match it is ignored.
 */
const CHECKSUM_SIZE = 4;
/** The files of a bundle of this size are worth freeing as soon as V8 has read them. */
const LARGE_BUNDLE = 256 * 1024;

function checksumOf(source: Buffer, bytecode: Buffer): number {
  return crc32(bytecode, crc32(source, crc32(`${process.version} ${process.arch}`)));
}

function readBytecode(path: string, source: Buffer): Buffer | undefined {
  try {
    const cache = readFileSync(`${path}.cache`);
    const bytecode = cache.subarray(CHECKSUM_SIZE);
    return cache.readUInt32BE() === checksumOf(source, bytecode) ? bytecode : undefined;
  } catch {
    return undefined;
  }
}

/** The contents of the bundle's cache file, with the functions that `script` has compiled so far. */
export function codeCacheOf(path: string, script: Script): Buffer {
  const bytecode = script.createCachedData();
  const checksum = Buffer.alloc(CHECKSUM_SIZE);
  checksum.writeUInt32BE(checksumOf(readFileSync(path), bytecode));
  return Buffer.concat([checksum, bytecode]);
}

/** A bundle is the ASCII text of one function. `cachedDataRejected` of the result is false if the cache was used. */
export function compileBundle(path: string): Script {
  const source = readFileSync(path);
  const cachedData = readBytecode(path, source);
  const script = new Script(source.toString('latin1'), { filename: path, cachedData });
  if (source.length < LARGE_BUNDLE) return script;
  freeBuffer(source);
  if (cachedData !== undefined) freeBuffer(new Uint8Array(cachedData.buffer));
  return script;
}

/** Returns the bundle's exports. */
export function runBundle(path: string, script = compileBundle(path)): unknown {
  const module = { exports: {} };
  const require = createRequire(path);
  // In a bundle, `import(URL)` has become `require(URL)`.
  const requireUrlToo = (id: string): unknown => require(id.startsWith('file:') ? fileURLToPath(id) : id);
  script.runInThisContext()(module, Object.assign(requireUrlToo, require), dirname(path));
  return module.exports;
}
