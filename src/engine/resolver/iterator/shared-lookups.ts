import { RecordType } from '../../dns/constants.js';
import type { WireName } from '../../dns/record.js';
import type { Delegation } from '../cache/delegation.js';
import type { DelegationStore } from '../cache/delegation-store.js';
import { BoundedMap } from '../common/bounded-map.js';
import type { Task } from '../common/task.js';
import type { Claims } from '../siblings/claims.js';
import type { UpstreamContext } from '../upstream/context.js';
import type { ZoneReply } from './zone-reply.js';

/** What one question to the servers of a zone showed about the zone cut below it. */
export interface CutResult {
  /** The child zone, if the response was a referral. */
  readonly child?: Delegation;
  /** Any other response. With neither, no server answered. */
  readonly reply?: ZoneReply;
}

type Follower = Task<UpstreamContext & { readonly delegations: DelegationStore; now(): number }>;

/** After a wait for another thread gave no delegation, this one asks for itself for so many milliseconds. */
const NO_SECOND_WAIT = 10_000;
const CUTS_REMEMBERED = 1024;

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

  private readonly waitedInVain = new BoundedMap<number>(CUTS_REMEMBERED);

  /** With `claims`, the tasks of other recursion threads share the question too. */
  constructor(private readonly claims?: Claims) {}

  /** Announces that `leader` is asking `zone` about `cut`. Call the result when done, with nothing if it gave up. */
  lead(leader: Task, zone: WireName, cut: WireName): (result: CutResult | undefined) => void {
    const { claims } = this;
    const share = this.announce(leader, zone, cut);
    if (claims === undefined) return share;
    const claim = claims.on('cut', cut, RecordType.NS);
    claims.take(claim);
    return (result) => {
      claims.release(claim);
      share(result);
    };
  }

  private announce(leader: Task, zone: WireName, cut: WireName): (result: CutResult | undefined) => void {
    const lookup: Lookup = { leader, zone, followers: [] };
    if (!this.running.has(cut)) this.running.set(cut, lookup);
    return (result) => {
      if (this.running.get(cut) === lookup) this.running.delete(cut);
      for (const follower of lookup.followers) follower(result);
    };
  }

  /** Waits for the task that is already asking, if there is one that `task` can wait for. */
  follow(task: Follower, zone: WireName, cut: WireName): Promise<CutResult | undefined> | undefined {
    const lookup = this.running.get(cut);
    if (task.trace !== undefined) return undefined;
    if (lookup === undefined) return this.claims && this.followSibling(this.claims, task, zone, cut);
    if (lookup.zone !== zone) return undefined;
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

  /** One task waits for the other thread, and the other tasks of this thread follow it. */
  private followSibling(
    claims: Claims,
    task: Follower,
    zone: WireName,
    cut: WireName,
  ): Promise<CutResult | undefined> | undefined {
    const claim = claims.on('cut', cut, RecordType.NS);
    if (!claims.isTaken(claim) || task.clock.elapsed() < (this.waitedInVain.get(cut) ?? 0)) return undefined;
    const share = this.announce(task, zone, cut);
    return claims.wait(claim, task).then(() => {
      const child = task.context.delegations.get(cut, task.context.now());
      const result = child?.parent?.zone === zone ? { child } : undefined;
      if (result === undefined) this.waitedInVain.set(cut, task.clock.elapsed() + NO_SECOND_WAIT);
      share(result);
      return result;
    });
  }
}
