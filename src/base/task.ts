/*
 * Logic that serves sync and async stores alike is written once, as a generator that yields only promises.
 * `run` finishes it on the spot if it never yields, and otherwise returns a promise.
 */

export type MaybePromise<Value> = Value | Promise<Value>;
export type Task<Result> = Generator<PromiseLike<unknown>, Result, unknown>;

export function isThenable(value: unknown): value is Promise<unknown> {
  try {
    return typeof value === "object" && value !== null && typeof (value as Promise<unknown>).then === "function";
  } catch {
    // A strict proxy, as of a configuration, throws for a property that it lacks.
    return false;
  }
}

export function isAsyncFunction(fn: unknown): boolean {
  return Object.prototype.toString.call(fn) === "[object AsyncFunction]";
}

/** The `await` of a task: `const value = yield* wait(maybePromise)`. */
export function* wait<Value>(value: MaybePromise<Value>): Task<Value> {
  return (isThenable(value) ? yield value : value) as Value;
}

export function run<Result>(task: Task<Result>): MaybePromise<Result> {
  const step = task.next();
  return step.done ? step.value : resume(task, step);
}

async function resume<Result>(task: Task<Result>, step: IteratorResult<PromiseLike<unknown>, Result>): Promise<Result> {
  while (!step.done) {
    let value: unknown;
    try {
      value = await step.value;
    } catch (error) {
      step = task.throw(error);
      continue;
    }
    step = task.next(value);
  }
  return step.value;
}

/** Tries `operation` on each item in turn, whatever became of the one before. */
export function* failuresOf<Item>(items: readonly Item[], operation: (item: Item) => unknown): Task<unknown[]> {
  const failures: unknown[] = [];
  for (const item of items) {
    try {
      yield* wait(operation(item));
    } catch (error) {
      failures.push(error);
    }
  }
  return failures;
}

/** For an invalidation, which must reach all that it can even if one fails, and then must not look done. */
export function* reachAll<Item>(items: readonly Item[], operation: (item: Item) => unknown): Task<void> {
  const failures = yield* failuresOf(items, operation);
  if (failures.length > 0) throw failures[0];
}

/** `then`, for a value that may be there already. */
export function after<Value, Result>(
  value: MaybePromise<Value>,
  next: (value: Value) => MaybePromise<Result>,
): MaybePromise<Result> {
  return isThenable(value) ? (value as Promise<Value>).then(next) : next(value as Value);
}

/** `Promise.all`, for values that may all be there already. */
export function all<Value>(values: MaybePromise<Value>[]): MaybePromise<Value[]> {
  return values.some(isThenable) ? Promise.all(values) : (values as Value[]);
}

/** `catch`, for work that may throw or reject. */
export function attempt<Result, Fallback>(
  work: () => MaybePromise<Result>,
  recover: (error: unknown) => Fallback,
): MaybePromise<Result | Fallback> {
  try {
    const result = work();
    return isThenable(result) ? (result as Promise<Result>).then(undefined, recover) : result;
  } catch (error) {
    return recover(error);
  }
}

/** A promise, whether `work` returns, throws or is async. */
export function promised<Result>(work: () => MaybePromise<Result>): Promise<Result> {
  return new Promise((resolve) => resolve(work()));
}

export function ignore(): undefined {
  return undefined;
}
