/*
 * Collections for what comes and goes with each query. A Map or Set would do, but every table that one outgrows or
 * rebuilds keeps pointing at its entries and at the next table, so finished queries reach the old generation and
 * collecting them costs a fifth of a cache miss. These keep their links in the members instead.
 */

/** A set of members that each record their place in it, or -1, in the field `place`. */
export class Roster<Member extends { place: number }> {
  readonly members: Member[] = [];

  get size(): number {
    return this.members.length;
  }

  add(member: Member): void {
    member.place = this.members.push(member) - 1;
  }

  delete(member: Member): void {
    const last = this.members.pop() as Member;
    if (last !== member) {
      this.members[member.place] = last;
      last.place = member.place;
    }
    member.place = -1;
  }
}

const FIRST_BUCKETS = 256;

/** Finds members by a hash that stays the same while they are in. Follow `nextInBucket` from `first`. */
export class Buckets<Member extends { readonly hash: number; nextInBucket: Member | undefined }> {
  private heads = new Array<Member | undefined>(FIRST_BUCKETS).fill(undefined);
  private size = 0;

  first(hash: number): Member | undefined {
    return this.heads[hash & (this.heads.length - 1)];
  }

  add(member: Member): void {
    if (++this.size > this.heads.length) this.grow();
    this.link(member);
  }

  delete(member: Member): void {
    const index = member.hash & (this.heads.length - 1);
    let before = this.heads[index];
    if (before === member) this.heads[index] = member.nextInBucket;
    else {
      while (before !== undefined && before.nextInBucket !== member) before = before.nextInBucket;
      if (before === undefined) return;
      before.nextInBucket = member.nextInBucket;
    }
    member.nextInBucket = undefined;
    this.size--;
  }

  private link(member: Member): void {
    const index = member.hash & (this.heads.length - 1);
    member.nextInBucket = this.heads[index];
    this.heads[index] = member;
  }

  private grow(): void {
    const old = this.heads;
    this.heads = new Array<Member | undefined>(4 * old.length).fill(undefined);
    for (let member of old) {
      while (member !== undefined) {
        const next: Member | undefined = member.nextInBucket;
        this.link(member);
        member = next;
      }
    }
  }
}
