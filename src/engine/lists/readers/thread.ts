import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { Refusal } from '../../base/errors.js';
import { asBuffer } from '../../base/octets.js';
import { readTextChunks } from '../../text/file.js';
import { type Reading, type ReadOptions, readLists } from './read.js';

interface Job {
  readonly listFile: string;
  readonly options: ReadOptions;
}

type Outcome =
  | { readonly kind: 'read'; readonly reading: Reading }
  | { readonly kind: 'refused'; readonly reason: string; readonly detail?: string };

export function readListFile(path: string, options: ReadOptions): Promise<Reading> {
  return readLists([{ label: path, pieces: readTextChunks(path) }], options);
}

/** Parses and sorts on a thread that ends afterwards, and takes its working memory with it. */
export async function readListFileOnThread(listFile: string, options: ReadOptions): Promise<Reading> {
  const outcome = await new Promise<Outcome>((resolve, reject) => {
    const worker = new Worker(new URL(import.meta.url), { workerData: { listFile, options } satisfies Job });
    worker.once('message', resolve).once('error', reject);
  });
  if (outcome.kind === 'refused') throw new Refusal(outcome.reason, outcome.detail);
  const { edit } = outcome.reading;
  return { ...outcome.reading, edit: { ...edit, chunks: edit.chunks.map(asBuffer) } };
}

async function work({ listFile, options }: Job): Promise<void> {
  try {
    const reading = await readListFile(listFile, options);
    const memory = reading.edit.chunks.map(({ buffer }) => buffer as ArrayBuffer);
    parentPort?.postMessage({ kind: 'read', reading } satisfies Outcome, memory);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    parentPort?.postMessage({ kind: 'refused', reason: error.reason, detail: error.detail } satisfies Outcome);
  }
}

if (!isMainThread && workerData?.listFile !== undefined) await work(workerData);
