/** Compiled code refers to a named object through its slot, so a change to the object recompiles nothing else. */
export interface ObjectSlot<T> {
  current: T;
}

/** A map that creates an item at first use, because an update may refer to an object before it defines it. */
export class Named<T> {
  private readonly items = new Map<string, T>();

  constructor(private readonly create: (name: string) => T) {}

  get(name: string): T {
    let item = this.items.get(name);
    if (item === undefined) {
      item = this.create(name);
      this.items.set(name, item);
    }
    return item;
  }

  find(name: string): T | undefined {
    return this.items.get(name);
  }

  delete(name: string): void {
    this.items.delete(name);
  }

  values(): Iterable<T> {
    return this.items.values();
  }
}

export class Slots<T> extends Named<ObjectSlot<T>> {
  constructor(placeholder: T) {
    super(() => ({ current: placeholder }));
  }

  /** An undefined value deletes the object. */
  set(name: string, value: T | undefined): void {
    if (value === undefined) this.delete(name);
    else this.get(name).current = value;
  }
}

export interface Share<T> {
  readonly text: string;
  readonly value: T;
  users: number;
}

/** Keeps one reference-counted copy of a value that many objects define with the same text. */
export class Shares<T> {
  private readonly shares = new Map<string, Share<T>>();

  acquire(text: string, create: () => T): Share<T> {
    const share = this.shares.get(text) ?? { text, value: create(), users: 0 };
    if (share.users++ === 0) this.shares.set(text, share);
    return share;
  }

  /** Returns whether that was the last user. */
  release(share: Share<T>): boolean {
    return --share.users === 0 && this.shares.delete(share.text);
  }

  all(): Iterable<Share<T>> {
    return this.shares.values();
  }
}
