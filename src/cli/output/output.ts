import { once } from 'node:events';
import { codeOf, messageOf } from '../../engine/base/errors.js';
import { stringToOctets } from '../../engine/base/octets.js';

let wroteOutput = false;

/** Writes results to standard output, as the octets that they stand for. */
export function writeOutput(data: string | Uint8Array): boolean {
  wroteOutput = true;
  return process.stdout.write(typeof data === 'string' ? stringToOctets(data) : data);
}

export function hasWrittenOutput(): boolean {
  return wroteOutput;
}

/** Like `writeOutput`, but waits for a slow reader, so that a long result never piles up in memory. */
export async function streamOutput(data: string | Uint8Array): Promise<void> {
  if (!writeOutput(data)) await once(process.stdout, 'drain');
}

/** A reader that has seen enough, such as `head`, ends the command quietly. Any other write error is a failure. */
export function endOnOutputError(): void {
  process.stdout.removeAllListeners('error').on('error', (error) => {
    if (codeOf(error) === 'EPIPE') process.exit();
    process.stderr.write(`Error: cannot write to standard output: ${messageOf(error)}\n`);
    process.exit(1);
  });
  process.stderr.on('error', () => {});
}

/**
 * Spells out control characters, so that text from a file or another user cannot send escape sequences to the terminal.
 */
export function printable(text: string): string {
  return text.replace(/[\x00-\x08\x0b-\x1f\x7f-\x9f]/g, (found) => {
    return `\\x${found.charCodeAt(0).toString(16).padStart(2, '0')}`;
  });
}

export function formatCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

/** Such as `1 view` or `12,000 entries`. */
export function countOf(count: number, singular: string, plural = `${singular}s`): string {
  return `${formatCount(count)} ${count === 1 ? singular : plural}`;
}

/** Such as `1.5 MiB`. */
export function formatSize(bytes: number): string {
  const units = ['bytes', 'KiB', 'MiB', 'GiB', 'TiB'];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${units[power]}`;
}
