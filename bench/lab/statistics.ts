/** `sorted` is in rising order. */
export function percentile(sorted: ArrayLike<number>, percent: number): number {
  return sorted[Math.min(sorted.length - 1, Math.floor((sorted.length * percent) / 100))];
}

export function median(values: readonly number[]): number {
  return percentile(Float64Array.from(values).sort(), 50);
}

/**
 * Measures each subject in turn, round after round, so that a change in the machine's speed falls on all alike.
 * Returns each subject's results.
 */
export async function interleaved<Subject, Result>(
  subjects: readonly Subject[],
  rounds: number,
  measure: (subject: Subject, round: number) => Promise<Result>,
): Promise<Result[][]> {
  const results = subjects.map((): Result[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, subject] of subjects.entries()) results[index].push(await measure(subject, round));
  }
  return results;
}

export async function secondsTaken(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

export function medianOf<Key extends string>(results: readonly Record<Key, number>[], key: Key): number {
  return median(results.map((result) => result[key]));
}

/** The median, over the rounds, of one subject's result divided by another's in the same round. */
export function medianRatio<Key extends string>(
  results: readonly Record<Key, number>[],
  baseline: readonly Record<Key, number>[],
  key: Key,
): number {
  return median(results.map((result, round) => result[key] / baseline[round][key]));
}

/** For plotting: the latency that so many percent of the queries exceed. */
export function tailOf(sorted: ArrayLike<number>): [percent: number, latency: number][] {
  return [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 90].map((percent) => [percent, percentile(sorted, 100 - percent)]);
}

/** Such as `1.12 (1.05 to 1.2)`: the median and the range. */
export function withRange(values: readonly number[]): string {
  const [middle, low, high] = [median(values), Math.min(...values), Math.max(...values)].map((value) =>
    Number(value.toPrecision(3)),
  );
  return `${middle} (${low} to ${high})`;
}

/** One subject's results divided by another's, round by round, with their range. */
export function ratioWithRange<Key extends string>(
  results: readonly Record<Key, number>[],
  baseline: readonly Record<Key, number>[],
  key: Key,
): string {
  return withRange(results.map((result, round) => result[key] / baseline[round][key]));
}

/** Round by round, a subject's results divided by those of the peer whose median `best` picks. */
export function ratiosToBest<Key extends string>(
  results: readonly Record<Key, number>[],
  peers: readonly (readonly Record<Key, number>[])[],
  key: Key,
  best: (...medians: number[]) => number,
): number[] {
  const medians = peers.map((peer) => medianOf(peer, key));
  const baseline = peers[medians.indexOf(best(...medians))];
  return results.map((result, round) => result[key] / baseline[round][key]);
}
