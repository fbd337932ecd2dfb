/** How this thread treats a wait that has no short bound, such as for a lock or for the writer of a pipe. */
export interface WaitRules {
  /** Tells the operator what is being waited for. */
  announce(message: string): void;
  /** Whether the process was asked to stop. It is called while the event loop is blocked. */
  stopRequested(): boolean;
  /** False in a daemon, where a pipe or a device named as a file would block the other work. */
  readsPipes: boolean;
}

/** The commands and the daemon replace these. A program that imports the library keeps them. */
export const waitRules: WaitRules = { announce: () => {}, stopRequested: () => false, readsPipes: true };

/** A shorter wait is not worth a message. */
export const QUIET_WAIT_MILLISECONDS = 2000;

/** Announces `message` if `work` takes long. */
export async function announceIfSlow<Result>(work: Promise<Result>, message: string): Promise<Result> {
  const timer = setTimeout(() => waitRules.announce(message), QUIET_WAIT_MILLISECONDS);
  try {
    return await work;
  } finally {
    clearTimeout(timer);
  }
}
