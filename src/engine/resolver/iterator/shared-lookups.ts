import type { WireName } from '../../dns/record.js';
import type { Delegation } from '../cache/delegation.js';
import type { Task } from '../common/task.js';
import type { UpstreamContext } from '../upstream/context.js';
import type { ZoneReply } from './zone-reply.js';

/** What one question to the servers of a zone showed about the zone cut below it. */
export interface CutResult {
  /** The child zone, if the response was a referral. */
  readonly child?: Delegation;
  /** Any other response. With neither, no server answered. */
  readonly reply?: ZoneReply;
}

interface Lookup {
  readonly leader: Task;
  readonly zone: WireName;
  readonly followers: ((result: CutResult | undefined) => void)[];
}

/**
 * Lets the tasks that need the same delegation share one question. Without this, a burst on a cold cache would send
 * one query to the root for each client.
 */
export class SharedLookups {
  private readonly running = new Map<WireName, Lookup>();

  /** Announces that `leader` is asking `zone` about `cut`. Call the result when done, with nothing if it gave up. */
  lead(leader: Task, zone: WireName, cut: WireName): (result: CutResult | undefined) => void {
    const lookup: Lookup = { leader, zone, followers: [] };
    if (!this.running.has(cut)) this.running.set(cut, lookup);
    return (result) => {
      if (this.running.get(cut) === lookup) this.running.delete(cut);
      for (const follower of lookup.followers) follower(result);
    };
  }

  /** Waits for the task that is already asking, if there is one that `task` can wait for. */
  follow(task: Task<UpstreamContext>, zone: WireName, cut: WireName): Promise<CutResult | undefined> | undefined {
    const lookup = this.running.get(cut);
    if (lookup?.zone !== zone || task.trace !== undefined) return undefined;
    const { leader, followers } = lookup;
    if (leader.obsolete || leader.waitsFor(task)) return undefined;
    return new Promise((resolve) => {
      let isWaiting = true;
      const finish = (result?: CutResult): void => {
        if (!isWaiting) return;
        isWaiting = false;
        cancelTimer?.();
        task.waitingOn = task.wake = undefined;
        task.isFollowing = false;
        resolve(result);
      };
      const { network } = task.context.environment;
      const cancelTimer =
        leader.deadline > task.deadline
          ? network.after(Math.ceil(task.deadline - network.elapsed()) + 1, finish)
          : undefined;
      task.waitingOn = leader;
      task.isFollowing = true;
      task.wake = finish;
      followers.push(finish);
    });
  }
}
