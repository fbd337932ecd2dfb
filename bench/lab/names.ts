/** The made-up DNS tree: `*.siteN.bench` has an address that follows from N, so that any answer can be checked. */
const SITES = 1000;
export const SITE_NAMES = Array.from({ length: SITES }, (_, site) => `site${site}.bench`);

/** In every block list. Unblocked, it would have an address. */
export const BLOCKED_NAME = 'blocked.site1.bench';

export function addressOf(name: string): string | undefined {
  const site = Number(/\.site(\d+)\.bench\.?$/.exec(name)?.[1]);
  return site < SITES ? `198.19.${site >> 8}.${site & 255}` : undefined;
}

/** Numbers in [0, 1) that are the same in every run. */
export function seededRandom(seed: number): () => number {
  let state = seed;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  };
}

/** Distinct names, spread over all sites. */
export function hostNames(prefix: string, count: number): string[] {
  return Array.from({ length: count }, (_, index) => `${prefix}${index}.site${index % SITES}.bench`);
}

/** Draws from `population` names, of which the one of rank r has a weight of 1/r. */
export function zipfNames(count: number, population: number, draw = 0): string[] {
  // The generator steps through one sequence, so two draws start at unrelated places in it.
  const random = seededRandom(1 + Math.imul(draw, 0x2545f491));
  const cumulative = new Float64Array(population);
  for (let rank = 0, sum = 0; rank < population; rank++) {
    sum += 1 / (rank + 1);
    cumulative[rank] = sum;
  }
  return Array.from({ length: count }, () => {
    const point = random() * cumulative[population - 1];
    let [low, high] = [0, population - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (cumulative[middle] < point) low = middle + 1;
      else high = middle;
    }
    return `z${low}.site${low % SITES}.bench`;
  });
}

const ENDINGS = ['com', 'com', 'com', 'com', 'net', 'org', 'io', 'ru', 'de', 'xyz', 'top', 'co.uk', 'info', 'bench'];
const HOSTS = ['', '', '', '', '', 'www.', 'ads.', 'cdn.', 'track.', 'login.secure.'];

/** Distinct names in no order, 22 characters long on average, as in public block lists. */
export function* listNames(count: number, seed: number): Generator<string> {
  const random = seededRandom(seed);
  const pick = (choices: ArrayLike<string>): string => choices[Math.floor(random() * choices.length)];
  for (let index = 0; index < count; index++) {
    let label = '';
    for (let left = 2 + random() * 4; left >= 1; left--) label += pick('bcdfghklmnprstvz') + pick('aeiou');
    yield `${pick(HOSTS)}${label}${seed}${index.toString(36).padStart(5, 'x')}.${pick(ENDINGS)}`;
  }
}
