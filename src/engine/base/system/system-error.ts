import { messageOf } from '../errors.js';

/** The cause alone, such as `no space left on device`, without the code, call and path that Node puts around it. */
export function describeSystemError(error: unknown): string {
  const message = messageOf(error);
  return /^E[A-Z]+: ([^,]+),/.exec(message)?.[1] ?? message;
}
