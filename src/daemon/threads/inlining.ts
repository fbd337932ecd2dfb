import { setFlagsFromString } from 'node:v8';

/** About four times V8's own budget. More than this makes a hit slower again. */
const INLINED_BYTECODE_BYTES = 4000;

/**
 * The query path is many small functions, of which V8 by default inlines too few. Call this once the threads have
 * started: a changed flag makes Node compile its own modules afresh.
 */
export function inlineQueryPath(): void {
  setFlagsFromString(`--max-inlined-bytecode-size-cumulative=${INLINED_BYTECODE_BYTES}`);
}
