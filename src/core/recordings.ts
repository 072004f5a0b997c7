import { run, type MaybePromise, type Task } from "../base/task.js";
import type { Entry } from "../stores/contract/entry.js";
import type { WriteGuard } from "../stores/contract/write-guard.js";
import type { Call } from "./call.js";
import type { Recording } from "./check.js";
import { ifItCanWait } from "./stored-entry.js";

/** What all of a function's checks record of one run. */
export class Recordings {
  private readonly all: Recording[] = [];

  /** `bare` with the notes of every check, or `undefined` if one wants nothing stored. A result that is set has no `earlier`. */
  static complete(call: Call, bare: Entry, earlier?: Recordings): MaybePromise<Entry | undefined> {
    return run((earlier ?? new Recordings()).complete(call, bare, earlier !== undefined));
  }

  /** Lets the checks see how things stand. `call` is a getter, since the run swaps in a preserved call while a check waits. */
  *start(call: () => Call, guard: WriteGuard | undefined): Task<void> {
    for (const check of call().terms.checks) {
      try {
        if (check.record) this.all.push(yield* ifItCanWait(call(), check.record(call(), guard)));
      } catch (error) {
        // The function runs all the same, and its result is not stored.
        this.all.push({ complete: (_, late) => late.terms.reporter.cacheFailed(late, error) });
      }
    }
  }

  get wrapsFunction(): boolean {
    return this.all.some(({ around }) => around);
  }

  around(start: () => unknown): unknown {
    return this.all.reduce((inner, { around }) => (around ? () => around(inner) : inner), start)();
  }

  isOutdatedByNow(): boolean {
    return this.all.some((recording) => recording.isOutdatedByNow?.());
  }

  get wasOutdated(): boolean {
    return this.all.some(({ wasOutdated }) => wasOutdated);
  }

  private *complete(call: Call, bare: Entry, hasStarted: boolean): Task<Entry | undefined> {
    if (!hasStarted) yield* this.start(() => call, undefined);
    let entry: Entry | undefined = bare;
    for (const recording of this.all) {
      entry &&= yield* ifItCanWait<Entry | undefined>(call, recording.complete(entry, call));
    }
    return entry;
  }
}
