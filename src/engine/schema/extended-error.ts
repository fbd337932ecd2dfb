import { tuple } from './containers.js';
import { integer, string } from './scalars.js';
import { lenient, mapped, refined } from './type.js';

/** An Extended DNS Error (RFC 8914) that the operator chose. */
export interface ExtendedErrorSetting {
  readonly code: number;
  /** UTF-8, and possibly empty. */
  readonly text: Uint8Array;
}

/** With the longest question, a response that has this much text still fits in 512 bytes. */
export const MAX_EXTENDED_ERROR_TEXT = 160;

const text = refined({ ...string, expected: 'text' }, (value, report) => {
  if (Buffer.byteLength(value) > MAX_EXTENDED_ERROR_TEXT) report(`is at most ${MAX_EXTENDED_ERROR_TEXT} bytes long`);
});

/** `(CODE TEXT)`, or the code alone. */
export const extendedError = mapped(
  lenient(tuple({ ...integer(0, 0xfffe), expected: 'code' }, text), (value) => {
    const items = Array.isArray(value) ? value : [value];
    return items.length === 1 ? [items[0], ''] : items;
  }),
  ([code, words]): ExtendedErrorSetting => ({ code, text: Buffer.from(words) }),
);
