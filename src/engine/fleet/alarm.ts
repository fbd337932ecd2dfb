/** Lets a loop sleep until there is work. A ring while the loop is awake ends its next sleep at once. */
export class Alarm {
  private rung = false;
  private wake?: () => void;

  readonly ring = (): void => {
    this.rung = true;
    this.wake?.();
  };

  async sleep(atMostMs: number): Promise<void> {
    if (!this.rung) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.wake = resolve;
        timer = setTimeout(resolve, atMostMs);
      });
      clearTimeout(timer);
    }
    this.rung = false;
  }
}

/** A request at this interval detects a dead peer, and keeps the channel from being closed as idle. */
export const HEARTBEAT_MS = 10_000;

const FIRST_DELAY_MS = 1000;
const LONGEST_DELAY_MS = 32_000;

/** How long to wait after so many failures in a row. */
export function backOffMs(failures: number): number {
  return Math.min(FIRST_DELAY_MS * 2 ** (failures - 1), LONGEST_DELAY_MS);
}
