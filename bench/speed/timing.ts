import { median, quick } from "../measure.js";

/** The same sequence in every process. */
export function randomOrder(length: number, range: number): number[] {
  let state = 1;
  return Array.from({ length }, () => (state = (state * 48271) % 0x7fffffff) % range);
}

const WARM_UP = quick ? 0 : 250;
const MEASURED = quick ? 0 : 400;

/** The median, in nanoseconds for each of the `calls` that `round` makes. `prepare` is not timed. */
export async function timePerCall(calls: number, round: () => unknown, prepare?: () => void): Promise<number> {
  const times: number[] = [];
  const start = performance.now();
  while (times.length < (quick ? 1 : 3) || performance.now() - start < WARM_UP + MEASURED) {
    prepare?.();
    const before = performance.now();
    await round();
    if (before - start >= WARM_UP) times.push(((performance.now() - before) * 1e6) / calls);
  }
  return median(times);
}
