// Where the two faces of the disk store differ: one blocks on each call, and the other has several under way.
import fs from "node:fs";
import { run, type Task } from "../../base/task.js";
import { diskFailure, quietly } from "./failures.js";
import type { Gate } from "./gate.js";

export type FileOperation =
  | "open"
  | "close"
  | "read"
  | "write"
  | "fstat"
  | "stat"
  | "link"
  | "utimes"
  | "chmod"
  | "rename"
  | "unlink"
  | "mkdir"
  | "rmdir"
  | "readdir"
  | "opendir";
type Untyped = Record<string, (...args: unknown[]) => unknown>;

/** How many files a scan has in hand at once. It leaves room for the calls that are being answered meanwhile. */
const SCAN_WIDTH = 8;

/** Kept, since a name that is put together anew must be hashed anew. */
const blockingNames: Partial<Record<FileOperation, string>> = {};

export class FileCalls {
  constructor(readonly blocking: boolean) {}

  /** The sync face does one thing at a time, and could not wait for its turn. */
  through<Result>(gate: Gate, task: Task<Result>): Task<Result> {
    return this.blocking ? task : gate.through(task);
  }

  /** For a call whose outcome does not matter. Each wait for the thread pool costs more than the call itself. */
  unawaited(task: Task<unknown>): void {
    void run(quietly(task));
  }

  /** Runs two tasks to their end, side by side if that needs no blocking, and gives the result of the first. */
  *both<Result>(first: Task<Result>, second: Task<unknown>): Task<Result> {
    if (!this.blocking) return (yield* together([first, second]))[0] as Result;
    const result = yield* first;
    yield* second;
    return result;
  }

  /** Works through `items`, a few at a time if that can be done without blocking. */
  *forEach<Item>(items: Iterable<Item>, visit: (item: Item) => Task<unknown>): Task<void> {
    const pending = items[Symbol.iterator]();
    function* work(): Task<void> {
      for (let next = pending.next(); !next.done; next = pending.next()) yield* visit(next.value);
    }
    const width = Array.isArray(items) ? Math.min(items.length, SCAN_WIDTH) : SCAN_WIDTH;
    if (this.blocking || width < 2) return yield* work();
    yield* together(Array.from({ length: width }, work));
  }

  /** Gives `undefined` for a failure whose code is `tolerated`. */
  protected *call<Result>(call: FileOperation, tolerated: string[], ...args: unknown[]): Task<Result | undefined> {
    const functions = fs as unknown as Untyped;
    try {
      if (this.blocking) return functions[(blockingNames[call] ??= `${call}Sync`)]!(...args) as Result;
      return (yield new Promise((resolve, reject) =>
        functions[call]!(...args, (error: Error | null, result: unknown) => (error ? reject(error) : resolve(result))),
      )) as Result;
    } catch (cause) {
      if (tolerated.includes((cause as NodeJS.ErrnoException).code!)) return undefined;
      throw diskFailure(cause);
    }
  }
}

/** Lets every task end before a failure is thrown, so that none is still at work during the clean-up. */
function* together(tasks: Task<unknown>[]): Task<unknown[]> {
  const results = (yield Promise.allSettled(tasks.map(async (task) => run(task)))) as PromiseSettledResult<unknown>[];
  return results.map((result) => {
    if (result.status === "rejected") throw result.reason;
    return result.value;
  });
}
