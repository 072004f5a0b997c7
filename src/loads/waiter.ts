import { promised } from "../base/task.js";
import { startTimer, type Timer } from "../base/timers.js";
import type { SharedRun } from "./shared-run.js";

/** One caller's wait, which its own signals and timeout can end without touching anyone else's. */
export class Waiter {
  /** It has its answer, has aborted or has timed out, so nothing more is done on its behalf. */
  gone = false;
  /** The run that it is waiting for. */
  run: SharedRun | undefined = undefined;

  /** `onGone` hears that it has aborted or timed out, and that a run goes on without it. */
  constructor(
    readonly signals: readonly AbortSignal[],
    private readonly onGone?: (run: SharedRun) => unknown,
  ) {}

  join<Outcome>(run: SharedRun<Outcome>): Promise<Outcome> {
    this.run = run;
    return run.join();
  }

  /** The run that it joined has settled. */
  part(): void {
    this.run = undefined;
  }

  /** Settles as `work` does, unless a signal fires first, or `timeout` passes and `onTimeout` gives the answer. */
  wait<Result>(work: () => Promise<Result>, timeout = Infinity, onTimeout?: () => Promise<Result>): Promise<Result> {
    const { signals } = this;
    if (signals.length === 0 && timeout === Infinity) return work();
    return new Promise((resolve, reject) => {
      for (const signal of signals) signal.throwIfAborted();
      let awaited: Promise<Result> | undefined;
      const stop = (): void => {
        this.gone = true;
        clearTimeout(timer);
        for (const signal of signals) unlisten(signal, abort);
      };
      const abort = (reason: unknown): void => {
        stop();
        reject(reason);
        this.run?.leave(reason);
        if (this.run) this.onGone?.(this.run);
      };
      const follow = (source: () => Promise<Result>): void => {
        const answer = (awaited = promised(source));
        const settle = (): void => {
          if (awaited !== answer) return;
          stop();
          resolve(answer);
        };
        answer.then(settle, settle);
      };
      // `onTimeout` may have to wait for a store, so the signals still count.
      const timer: Timer = startTimer(timeout, () => {
        this.gone = true;
        if (this.run) this.onGone?.(this.run);
        follow(onTimeout!);
      });
      for (const signal of signals) listen(signal, abort);
      follow(work);
    });
  }
}

/** For work that goes on after its one caller was answered. */
export function forwardAborts(signals: readonly AbortSignal[], controller: AbortController): void {
  for (const signal of signals) listen(signal, (reason) => controller.abort(reason));
}

type OnAbort = (reason: unknown) => void;

/** One listener serves all the callers of a signal: Node.js warns of a leak at the eleventh. */
const waiting = new WeakMap<AbortSignal, Set<OnAbort>>();

function abortAll({ target }: Event): void {
  const signal = target as AbortSignal;
  for (const onAbort of waiting.get(signal) ?? []) onAbort(signal.reason);
}

function listen(signal: AbortSignal, onAbort: OnAbort): void {
  waiting.set(signal, (waiting.get(signal) ?? new Set<OnAbort>()).add(onAbort));
  signal.addEventListener("abort", abortAll);
}

function unlisten(signal: AbortSignal, onAbort: OnAbort): void {
  const callers = waiting.get(signal);
  if (callers?.delete(onAbort) && callers.size === 0) signal.removeEventListener("abort", abortAll);
}
