/**
 * The thread reads its sockets after it has started this many lookups. Starting all that have arrived would leave responses unread
 * until they timed out, and healthy servers would be taken for dead just when the load is highest.
 */
const STARTS_PER_TURN = 64;
/** Once the oldest has waited this long the newest go first, so that most clients still get a prompt answer. */
const OVERLOAD_MILLISECONDS = 100;
/** By now the client has asked again, or given up. */
const STALE_MILLISECONDS = 3000;

export interface BacklogOwner<Item> {
  start(item: Item): void;
  /** The item has waited too long to be worth starting. */
  shed(item: Item): void;
  now(): number;
}

/** Paces the work that arrives faster than a thread can do it. */
export class Backlog<Item> {
  private items: Item[] = [];
  private arrivals: number[] = [];
  private head = 0;
  private allowance = STARTS_PER_TURN;
  private turnDue = false;

  constructor(private readonly owner: BacklogOwner<Item>) {}

  add(item: Item): void {
    this.requestTurn();
    if (this.allowance > 0 && this.head === this.items.length) {
      this.allowance--;
      this.owner.start(item);
    } else {
      this.items.push(item);
      this.arrivals.push(this.owner.now());
    }
  }

  private requestTurn(): void {
    if (!this.turnDue) setImmediate(this.turn);
    this.turnDue = true;
  }

  private readonly turn = (): void => {
    this.turnDue = false;
    this.allowance = STARTS_PER_TURN;
    if (this.items.length > 0) this.work();
    if (this.items.length > 0) this.requestTurn();
  };

  private work(): void {
    const { items, arrivals, owner } = this;
    const now = owner.now();
    while (this.head < items.length && now - arrivals[this.head] > STALE_MILLISECONDS) owner.shed(items[this.head++]);
    const overloaded = now - arrivals[this.head] > OVERLOAD_MILLISECONDS;
    for (; this.allowance > 0 && this.head < items.length; this.allowance--) {
      if (overloaded) arrivals.pop();
      owner.start(overloaded ? (items.pop() as Item) : items[this.head++]);
    }
    if (2 * this.head < items.length) return;
    this.items = items.slice(this.head);
    this.arrivals = arrivals.slice(this.head);
    this.head = 0;
  }
}
