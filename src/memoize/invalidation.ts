// Drops or replaces a call's result. The results of equivalent calls go with it, such as `f(1, undefined)` for `f(1)`.
import { after, attempt, isThenable, type MaybePromise } from "../base/task.js";
import { Call, Recordings, removeEntry, writeEntry } from "../core/extend.js";
import { parameterCount } from "../guesses/code-text.js";
import { withoutSignals } from "../keys/signals.js";
import { userSourceOf } from "../keys/source.js";
import { samePath } from "../paths/path.js";
import { isPlain } from "../scope/fields/properties.js";
import type { FunctionScope } from "../scope/function-scope.js";
import type { FunctionSpec } from "../scope/spec.js";
import { scopeOf, type Removal } from "../scope/store-scope.js";
import type { Entry } from "../stores/contract/entry.js";

/**
 * How many omitted parameters `otherSpellings` fills in. Each costs three removals, and few functions have more
 * optional parameters than this.
 */
const MOST_LEFT_OUT = 3;

const parameterCounts = new WeakMap<FunctionSpec, number>();

/**
 * Drops the results of `call` and of its equivalent calls, and returns whether one was stored. `guessed` says that the
 * arguments are another method's and may be too many, as when `update(id, changes)` evicts `get(id)`.
 */
export function invalidate(scope: FunctionScope, call: Call, guessed = false): MaybePromise<boolean> {
  let found = false;
  const remove = (one: Call) => () => after(removeEntry(one), (removed) => (found ||= removed));
  const removals = [remove(call), ...otherRemovals(call, remove, guessed)];
  // `fn.cache.invalidate(1)` has no receiver to say whose result is meant, so the results of all receivers are dropped.
  if (call.self === undefined) removals.push(() => scope.clearReceivers(call.waits));
  return after(failuresOfAll(removals), (failures) => unlessFailed(failures, found));
}

/** Replaces the result of `call`: drops the results of its equivalent calls, and stores the new one with `write`. */
export function replace<Result>(call: Call, write: () => MaybePromise<Result>): MaybePromise<Result> {
  // The write starts without waiting for the removals. A store handles each key's operations in order, so later calls
  // still see both.
  const removed = dropBeside(call);
  return after(write(), (written) => after(removed, (failures) => unlessFailed(failures, written)));
}

/** Drops the results of the calls equivalent to `call`, but not its own. Returns the errors of removals that failed. */
export function dropBeside(call: Call): MaybePromise<unknown[]> {
  return failuresOfAll(otherRemovals(call, (other) => () => removeEntry(other), false));
}

/**
 * Stores a result that no run has computed, as `cache.set` does, with the notes that the function's checks will need.
 * Returns whether it was kept.
 */
export function setEntry(call: Call, bare: Entry): MaybePromise<boolean> {
  return after(Recordings.complete(call, bare), (entry) => entry !== undefined && writeEntry(call, entry));
}

function otherRemovals(call: Call, remove: (other: Call) => Removal, guessed: boolean): Removal[] {
  const inStore = scopeOf(call);
  inStore.warnOfOtherCopy();
  const others = otherSpellings(call, guessed);
  return [...others.map(remove), ...[call, ...others].flatMap((one) => inStore.removalsBeside(one))];
}

/**
 * The other ways to write the same call. `f(1)`, `f(1, undefined)` and `f(1, { signal })` each have their own key,
 * since a function could tell them apart. Hardly any does, so invalidating one drops them all.
 */
function otherSpellings(call: Call, guessed: boolean): Call[] {
  const { spec } = scopeOf(call);
  const stem = withoutSignals(call.args).map(withoutUnsetSignal);
  while (stem.length > 0 && saysNothing(stem.at(-1))) stem.pop();
  if (!parameterCounts.has(spec)) parameterCounts.set(spec, parameterCount(userSourceOf(spec.fn)));
  const leftOut = parameterCounts.get(spec)! - stem.length;
  if (guessed && leftOut < 0) return [];

  const lists = [stem];
  const options = stem.at(-1);
  if (isPlain(options)) lists.push([...stem.slice(0, -1), { ...options, signal: undefined }]);
  for (let skipped = 0; skipped < Math.max(1, Math.min(leftOut, MOST_LEFT_OUT)); skipped++) {
    for (const last of [undefined, {}, { signal: undefined }]) lists.push([...stem, ...Array<unknown>(skipped), last]);
  }
  const calls = [call];
  for (const args of lists) {
    try {
      const other = Call.of(call.table, call.self, args, call.waits);
      if (!calls.some(({ key }) => samePath(key, other.key))) calls.push(other);
    } catch {
      // The `key` option does not take these arguments, so they have no entry.
    }
  }
  return calls.slice(1);
}

/** Turns `{ page, signal: undefined }` into `{ page }`. A caller who passes on an optional signal writes the former. */
function withoutUnsetSignal(argument: unknown): unknown {
  if (!isPlain(argument) || !("signal" in argument)) return argument;
  const { signal, ...options } = argument;
  return signal === undefined ? options : argument;
}

function saysNothing(argument: unknown): boolean {
  return isPlain(argument) ? Reflect.ownKeys(argument).length === 0 : argument === undefined;
}

/**
 * Starts all removals at once, so that a remote store is waited for only once, and returns their errors. One that fails
 * does not stop the others.
 */
function failuresOfAll(removals: Removal[]): MaybePromise<unknown[]> {
  const failures: unknown[] = [];
  const started = removals.map((removal) => attempt(removal, (error) => failures.push(error)));
  return started.some(isThenable) ? Promise.all(started).then(() => failures) : failures;
}

function unlessFailed<Result>(failures: unknown[], result: Result): Result {
  if (failures.length > 0) throw failures[0];
  return result;
}
