/**
 * The thread reads its sockets after it has started this many lookups. If it started all that have arrived, responses
 * would stay unread until they timed out, and healthy servers would be marked as dead when the load is highest.
 */
const STARTS_PER_TURN = 64;
/** Once the oldest has waited this long the newest go first, so that most clients still get a prompt answer. */
const OVERLOAD_MILLISECONDS = 100;
/** By now the client has asked again, or given up. */
const STALE_MILLISECONDS = 3000;

/** The group of all waiting items while there are so few that the next turn starts them all. */
const UNGROUPED = Symbol('ungrouped');

export interface BacklogOwner<Item> {
  start(item: Item): void;
  /** The item has waited too long to be worth starting, or there is no room for it. */
  shed(item: Item): void;
  now(): number;
  /** Items of one group wait in one queue, and the queues take turns. Without this there is one queue. */
  groupOf?(item: Item): unknown;
  /** How many items may wait. Beyond that the longest queue loses its oldest. */
  capacity?(): number;
}

class Queue<Item> {
  private items: Item[] = [];
  private arrivals: number[] = [];
  private head = 0;

  constructor(readonly group: unknown) {}

  get size(): number {
    return this.items.length - this.head;
  }

  /** NaN when the queue is empty. */
  longestWait(now: number): number {
    return now - this.arrivals[this.head];
  }

  add(item: Item, now: number): void {
    this.items.push(item);
    this.arrivals.push(now);
  }

  /** Oldest first. */
  forEach(visit: (item: Item, arrival: number) => void): void {
    for (let index = this.head; index < this.items.length; index++) visit(this.items[index], this.arrivals[index]);
  }

  takeNewest(): Item {
    this.arrivals.pop();
    return this.items.pop() as Item;
  }

  takeOldest(): Item {
    const item = this.items[this.head++];
    if (2 * this.head >= this.items.length) {
      this.items = this.items.slice(this.head);
      this.arrivals = this.arrivals.slice(this.head);
      this.head = 0;
    }
    return item;
  }
}

/** Paces the work that arrives faster than a thread can do it, so that one busy group does not delay the others. */
export class Backlog<Item> {
  /** In the order of their next turns. */
  private readonly queues = new Map<unknown, Queue<Item>>();
  /** Compared only with queues as they grow, so for a moment another may be longer. */
  private longest: Queue<Item> | undefined;
  private size = 0;
  private allowance = STARTS_PER_TURN;
  private turnDue = false;

  constructor(private readonly owner: BacklogOwner<Item>) {}

  /** More wait than the next turn will start. */
  get isBehind(): boolean {
    return this.size > STARTS_PER_TURN;
  }

  add(item: Item): void {
    const { owner, queues } = this;
    this.requestTurn();
    if (this.allowance > 0 && this.size === 0) {
      this.allowance--;
      owner.start(item);
      return;
    }
    const capacity = owner.capacity?.() ?? Infinity;
    const ungrouped = queues.get(UNGROUPED);
    const areFew = this.size === (ungrouped?.size ?? 0) && this.size < Math.min(STARTS_PER_TURN, capacity);
    if (!areFew && ungrouped !== undefined) {
      queues.delete(UNGROUPED);
      this.longest = undefined;
      ungrouped.forEach((waiting, arrival) => {
        this.enqueue(owner.groupOf?.(waiting), waiting, arrival);
      });
    }
    const longest = this.enqueue(areFew ? UNGROUPED : owner.groupOf?.(item), item, owner.now());
    if (++this.size > capacity) this.shedOldest(longest);
  }

  /** Returns the longest queue. */
  private enqueue(group: unknown, item: Item, arrival: number): Queue<Item> {
    const { queues } = this;
    let queue = queues.get(group);
    if (queue === undefined) {
      queue = new Queue(group);
      queues.set(group, queue);
    }
    queue.add(item, arrival);
    if (this.longest === undefined || queue.size > this.longest.size) this.longest = queue;
    return this.longest;
  }

  private shedOldest(queue: Queue<Item>): void {
    this.size--;
    this.owner.shed(queue.takeOldest());
  }

  private requestTurn(): void {
    if (!this.turnDue) setImmediate(this.turn);
    this.turnDue = true;
  }

  private readonly turn = (): void => {
    this.turnDue = false;
    this.allowance = STARTS_PER_TURN;
    if (this.queues.size > 0) this.work();
    if (this.queues.size > 0) this.requestTurn();
  };

  /** A queue that is put back comes up again later in the same loop. */
  private work(): void {
    const { queues, owner } = this;
    const now = owner.now();
    for (const queue of queues.values()) {
      if (this.allowance === 0) break;
      while (queue.longestWait(now) > STALE_MILLISECONDS) this.shedOldest(queue);
      do {
        if (queue.size === 0) break;
        this.size--;
        this.allowance--;
        owner.start(queue.longestWait(now) > OVERLOAD_MILLISECONDS ? queue.takeNewest() : queue.takeOldest());
      } while (queues.size === 1 && this.allowance > 0);
      queues.delete(queue.group);
      if (queue.size > 0) queues.set(queue.group, queue);
    }
  }
}
