import { readFileSync } from 'node:fs';
import { SourceMap } from 'node:module';
import { dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { messageOf } from './errors.js';

/** The end of a line of a stack trace: a built file, a line and a column. */
const FRAME = /(?<=^\s*at (?:async )?(?:[^(\n]*\()?)((?:file:\/\/)?\/.*\.c?js):(\d+):(\d+)(?=\)|$| \{)/gm;

function readSourceMap(path: string): SourceMap | undefined {
  try {
    return new SourceMap(JSON.parse(readFileSync(`${path}.map`, 'utf8')));
  } catch {
    return undefined;
  }
}

/**
 * Makes the stack traces in a text name the TypeScript sources. A source map is read only here, whereas Node's
 * `--enable-source-maps` reads all of them at the start of every thread.
 */
export function withSourcePlaces(text: string): string {
  const maps = new Map<string, SourceMap | undefined>();
  return text.replace(FRAME, (frame, file: string, line: string, column: string) => {
    const path = file.startsWith('file:') ? fileURLToPath(file) : file;
    if (!maps.has(path)) maps.set(path, readSourceMap(path));
    const entry = maps.get(path)?.findEntry(Number(line) - 1, Number(column) - 1);
    if (entry === undefined || !('originalSource' in entry)) return frame;
    return `${resolve(dirname(path), entry.originalSource)}:${entry.originalLine + 1}:${entry.originalColumn + 1}`;
  });
}

/** An error's stack trace for a person to read. */
export function stackOf(error: unknown): string {
  return error instanceof Error && error.stack ? withSourcePlaces(error.stack) : messageOf(error);
}
