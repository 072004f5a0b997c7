import { median, quick } from "../measure.js";

/** The same sequence in every process. */
export function randomOrder(length: number, range: number): number[] {
  let state = 1;
  return Array.from({ length }, () => (state = (state * 48271) % 0x7fffffff) % range);
}

/** In milliseconds. */
const PASS = quick ? 0 : 400;
const FEWEST_ROUNDS = quick ? 1 : 5;

/** The median, in nanoseconds for each of the `calls` that `round` makes. `prepare` is not timed. */
export async function timePerCall(calls: number, round: () => unknown, prepare?: () => void): Promise<number> {
  const times: number[] = [];
  // The first pass only warms up.
  for (let pass = 0; pass < (quick ? 1 : 2); pass++) {
    times.length = 0;
    const start = performance.now();
    while (times.length < FEWEST_ROUNDS || performance.now() - start < PASS) {
      prepare?.();
      const before = performance.now();
      await round();
      times.push(((performance.now() - before) * 1e6) / calls);
    }
  }
  return median(times);
}
