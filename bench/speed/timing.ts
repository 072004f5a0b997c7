import { median, quick } from "../measure.js";
import { sample, type Series } from "../turns.js";

/** The same sequence in every process. */
export function randomOrder(length: number, range: number): number[] {
  let state = 1;
  return Array.from({ length }, () => (state = (state * 48271) % 0x7fffffff) % range);
}

/** In milliseconds. */
const WARM_UP = quick ? 0 : 400;
const TURN = quick ? 0 : 25;

/** In milliseconds. */
function processorTime(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

interface Timing extends Series {
  /** Runs before each round, and is not timed. */
  readonly prepare?: () => unknown;
}

/** The median of the samples, in nanoseconds for each of the `calls` that `round` makes. */
export async function timePerCall(calls: number, round: () => unknown, timing: Timing = {}): Promise<number> {
  const timeFor = async (milliseconds: number): Promise<number> => {
    const end = performance.now() + milliseconds;
    let [spent, rounds] = [0, 0];
    do {
      await timing.prepare?.();
      const before = performance.now();
      await round();
      spent += performance.now() - before;
      rounds++;
    } while (performance.now() < end);
    // The mean, so that garbage collection counts.
    return (spent * 1e6) / rounds / calls;
  };
  const warm = processorTime() + WARM_UP;
  await timeFor(WARM_UP);
  // A process that waited, for a server or for a busy core, has not yet run enough for V8 to optimise its code.
  while (processorTime() < warm) await timeFor(TURN);
  return median(await sample(() => timeFor(TURN), timing));
}

/** The same for work that must not be repeated to warm up, or to fill a turn. */
export async function timeOnce(work: () => void, timing: Timing): Promise<number> {
  const time = async (): Promise<number> => {
    await timing.prepare?.();
    const before = performance.now();
    work();
    return (performance.now() - before) * 1e6;
  };
  return median(await sample(time, timing));
}
