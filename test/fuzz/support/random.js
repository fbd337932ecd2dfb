/** A small seeded generator (splitmix32), so that any case can be made again from its number. */
export class Random {
  constructor(seed, index = 0) {
    this.state = seed;
    this.state = this.uint32() ^ Math.imul(index, 0x2c1b3c6d);
  }

  uint32() {
    this.state = (this.state + 0x9e3779b9) | 0;
    let mixed = Math.imul(this.state ^ (this.state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return (mixed ^ (mixed >>> 15)) >>> 0;
  }

  /** From 0 to `limit - 1`. */
  below(limit) {
    return Math.floor((this.uint32() / 2 ** 32) * limit);
  }

  oneIn(count) {
    return this.below(count) === 0;
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  /** One to `most`, and mostly few. */
  few(most) {
    return 1 + this.below(1 + this.below(most));
  }

  several(most, make) {
    const items = [];
    for (let left = this.few(most); left > 0; left--) items.push(make());
    return items;
  }

  bytes(length) {
    const bytes = Buffer.allocUnsafe(length);
    for (let at = 0; at < length; at++) bytes[at] = this.uint32();
    return bytes;
  }
}
