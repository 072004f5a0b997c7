// The one way to drop or replace a call's result, and with it the entries of all calls that mean the same.
import { after, attempt, isThenable, type MaybePromise } from "../base/task.js";
import { parameterCount } from "../guesses/code-text.js";
import { withoutSignals } from "../keys/signals.js";
import { userSourceOf } from "../keys/source.js";
import { samePath } from "../paths/path.js";
import type { Call } from "./call/call.js";
import type { Memoizer } from "./call/memoizer.js";
import { removeEntry } from "./call/stored-results.js";
import { isPlain } from "./scope/properties.js";
import { callBeside, type Removal } from "./scope/scopes.js";

/** Each costs three removals, and few functions have more optional parameters than this. */
const MOST_LEFT_OUT = 3;

const parameterCounts = new WeakMap<Memoizer, number>();

/** Drops every result that `call` stands for. Gives whether one was stored. `guessed` arguments may be too many. */
export function invalidate(memoizer: Memoizer, call: Call, guessed = false): MaybePromise<boolean> {
  let found = false;
  const remove = (one: Call) => () => after(removeEntry(one), (removed) => (found ||= removed));
  const removals = [remove(call), ...otherRemovals(memoizer, call, remove, guessed)];
  // Controls without a receiver cannot say whose result is meant. None may be left.
  const receivers = call.self === undefined ? memoizer.caches.ofAllReceivers() : undefined;
  if (receivers) removals.push(() => receivers.clear(call.entries === call.cache.entries));
  return after(failuresOfAll(removals), (failures) => unlessFailed(failures, found));
}

/** Puts a new result in the place of those that `call` stands for. `write` stores or loads it. */
export function replace<Result>(memoizer: Memoizer, call: Call, write: () => Result): MaybePromise<Result> {
  // A store does its work on each key in order, so the write need not wait for these, and later calls come after it.
  const removed = failuresOfAll(otherRemovals(memoizer, call, (other) => () => removeEntry(other), false));
  if (call.forced) {
    // A refresh owes its caller a result, whatever becomes of the cache.
    void after(removed, (failures) => failures.forEach((error) => call.cache.reporter.cacheFailed(call, error)));
    return write();
  }
  return after(write(), (written) =>
    after(removed, (failures) => unlessFailed(failures, written)),
  ) as MaybePromise<Result>;
}

function otherRemovals(memoizer: Memoizer, call: Call, remove: (other: Call) => Removal, guessed: boolean): Removal[] {
  const { functionCache } = call.cache;
  functionCache.warnOfTwin();
  const others = otherSpellings(memoizer, call, guessed);
  return [...others.map(remove), ...[call, ...others].flatMap((one) => functionCache.scopes.removalsBeside(one))];
}

/** `f(1)`, `f(1, undefined)` and `f(1, { signal })` have a key each, since a function can tell them apart. Hardly any does. */
function otherSpellings(memoizer: Memoizer, call: Call, guessed: boolean): Call[] {
  const stem = withoutSignals(call.args).map(withoutUnsetSignal);
  while (stem.length > 0 && saysNothing(stem.at(-1))) stem.pop();
  if (!parameterCounts.has(memoizer)) parameterCounts.set(memoizer, parameterCount(userSourceOf(memoizer.spec.fn)));
  const leftOut = parameterCounts.get(memoizer)! - stem.length;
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
      const other = callBeside(call, call.cache, call.cache.keyOf([...args]), args);
      if (!calls.some(({ key }) => samePath(key, other.key))) calls.push(other);
    } catch {
      // The `key` option does not take these arguments, so they have no entry.
    }
  }
  return calls.slice(1);
}

/** `{ page, signal }` is written by a caller who may or may not have been given one. */
function withoutUnsetSignal(argument: unknown): unknown {
  if (!isPlain(argument) || !("signal" in argument)) return argument;
  const { signal, ...options } = argument;
  return signal === undefined ? options : argument;
}

function saysNothing(argument: unknown): boolean {
  return isPlain(argument) ? Reflect.ownKeys(argument).length === 0 : argument === undefined;
}

/** Starts all at once, so that a remote store is waited for only once. One that fails does not stop the others. */
function failuresOfAll(removals: Removal[]): MaybePromise<unknown[]> {
  const failures: unknown[] = [];
  const started = removals.map((removal) => attempt(removal, (error) => failures.push(error)));
  return started.some(isThenable) ? Promise.all(started).then(() => failures) : failures;
}

function unlessFailed<Result>(failures: unknown[], result: Result): Result {
  if (failures.length > 0) throw failures[0];
  return result;
}
