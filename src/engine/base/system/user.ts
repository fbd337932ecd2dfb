import { userInfo } from 'node:os';

/** The person behind this process, for history. Under sudo that is whoever ran sudo. */
export function currentUser(): string {
  try {
    return process.env.SUDO_USER || userInfo().username;
  } catch {
    // Containers often run under a uid that has no passwd entry.
    return `uid ${process.getuid?.()}`;
  }
}
