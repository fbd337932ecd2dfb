import { randomFillSync } from 'node:crypto';

const pool = new Uint16Array(4096);
let used = pool.length;

/** Unpredictable, and drawn in bulk because each call into the system's generator costs microseconds. */
export function random16(): number {
  if (used === pool.length) {
    randomFillSync(pool);
    used = 0;
  }
  return pool[used++];
}

/** No length octet of a wire name is a letter, so the name stays well formed. */
export function randomizeCase(name: string): string {
  return name.replace(/[a-z]/g, (letter) => (random16() & 1 ? letter.toUpperCase() : letter));
}
