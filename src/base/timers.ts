import { HOST_ENDS_REQUESTS } from "./platform.js";
import { promised, type MaybePromise } from "./task.js";

/** Node.js fires a longer timer at once. At 24 days, never firing is the better reading. */
const LONGEST_DELAY = 2 ** 31 - 1;

export type Timer = ReturnType<typeof setTimeout> | undefined;

export function startTimer(delay: number, fire: () => void): Timer {
  return delay > LONGEST_DELAY ? undefined : setTimeout(fire, delay);
}

/** A timer that lets the process exit. */
export function startBackgroundTimer(delay: number, fire: () => void): Timer {
  const timer = startTimer(delay, fire);
  timer?.unref?.();
  return timer;
}

export function sleep(delay: number, blocking: boolean): MaybePromise<void> {
  if (!blocking) return new Promise((resolve) => setTimeout(resolve, delay));
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, delay);
}

/** Settles as `work` does, or as `late` does once `limit` milliseconds have passed. */
export function within<Result>(
  limit: number,
  work: Promise<Result>,
  late: () => MaybePromise<Result>,
): Promise<Result> {
  // One promise and no race, since every call of a burst holds this while its write waits.
  return new Promise((resolve, reject) => {
    const timer = startTimer(limit, () => void promised(late).then(resolve, reject));
    const stop = (): void => clearTimeout(timer);
    work.then(stop, stop);
    work.then(resolve, reject);
  });
}

/** In milliseconds. Longer than a remote store takes to write, and short enough for a request to sit through once. */
const KILLED_AFTER = 2000;

/** Waits for a store's operation that another request may have begun, and its host ended. `forget` then runs instead. */
export function unlessKilled(operation: Promise<unknown>, forget: () => void): Promise<unknown> {
  return HOST_ENDS_REQUESTS ? within(KILLED_AFTER, operation, forget) : operation;
}
