// Reads and writes the entry of one call. What fails here is reported, and the call goes on.
import { CacheError } from "../../base/errors.js";
import { after, attempt, ignore, isThenable, run, wait, type MaybePromise, type Task } from "../../base/task.js";
import type { Entry } from "../../stores/contract/entry.js";
import { refusalOf } from "../../stores/contract/too-large.js";
import type { EntryCheck, Recording } from "../policy/entry-check.js";
import type { Call } from "./call.js";

/** A read is a use, and is counted. */
type How = "read" | "peek";

/** The function's entry, fresh or not, if it passes its checks. */
export function findEntry(call: Call, how: How): MaybePromise<Entry | undefined> {
  const { entries, key, cache } = call;
  try {
    const found = how === "peek" ? entries.peek(key) : call.step?.read ? call.step.read() : entries.read(key);
    const usable = isThenable(found) ? found.then((entry) => ifUsable(call, entry, how)) : ifUsable(call, found, how);
    return isThenable(usable) ? usable.catch((error) => cache.reporter.cacheFailed(call, error)) : usable;
  } catch (error) {
    return cache.reporter.cacheFailed(call, error);
  }
}

function ifUsable(call: Call, entry: Entry | undefined, how: How): MaybePromise<Entry | undefined> {
  const { id, checks } = call.cache;
  if (entry?.stamp?.version !== id.version) return undefined;
  if (checks.length === 0) return entry;
  return after(run(failedCheck(call, entry, how === "read")), (failure) => (failure ? undefined : entry));
}

/** The first check that `entry` fails, and what it says. */
export function* failedCheck(call: Call, entry: Entry, counted: boolean): Task<[EntryCheck, string] | undefined> {
  for (const check of call.cache.checks) {
    const problem = yield* ifItCanWait(call, check.verify(call, entry, counted));
    if (problem) return [check, problem];
  }
  return undefined;
}

function ifItCanWait<Answer>(call: Call, answer: MaybePromise<Answer>): Task<Answer> {
  if (call.waits || !isThenable(answer)) return wait(answer);
  answer.catch(ignore);
  throw new CacheError(
    "INVALID_OPTION",
    "Its schema or a dependency gave a promise, which a sync call or control cannot wait for. Make that sync, or use an async function and async controls",
  );
}

/** Lets the checks see how things stand before the result is computed. */
export function* startRecordings(call: Call): Task<void> {
  const recordings: Recording[] = [];
  call.outdated = false;
  for (const check of call.cache.checks) {
    try {
      if (check.record) recordings.push(yield* ifItCanWait(call, check.record(call)));
    } catch (error) {
      recordings.push(() => call.cache.reporter.cacheFailed(call, error));
    }
  }
  call.recordings = recordings;
}

/** Has no entry until the checks have completed it. */
type Completed = { entry?: Entry | undefined };

/** Whether the store took `entry`. Under the call's guard, if it has one. Throws if the store fails. */
export function writeEntry(call: Call, entry: Entry, outcome?: Completed): MaybePromise<boolean> {
  if (call.cache.checks.length === 0) return write(call, entry);
  if (outcome) outcome.entry = undefined;
  return after(run(completed(call, entry)), (complete) => {
    if (outcome) outcome.entry = complete;
    return complete !== undefined && write(call, complete);
  });
}

/** As `writeEntry`, but a failure is only reported. */
export function keepEntry(call: Call, entry: Entry, outcome?: Completed): MaybePromise<boolean | undefined> {
  try {
    const kept = writeEntry(call, entry, outcome);
    return isThenable(kept) ? kept.catch((error) => notKept(call, error)) : kept;
  } catch (error) {
    return notKept(call, error);
  }
}

function notKept(call: Call, error: unknown): MaybePromise<undefined> {
  call.cache.reporter.cacheFailed(call, error);
  // Whoever asked for a refresh knows that the old result is outdated. If the store is down, that was reported above.
  return call.forced
    ? after(
        attempt(() => call.entries.remove(call.key), ignore),
        ignore,
      )
    : undefined;
}

function* completed(call: Call, bare: Entry): Task<Entry | undefined> {
  if (!call.recordings) yield* startRecordings(call);
  let entry: Entry | undefined = bare;
  for (const recording of call.recordings!) entry &&= yield* ifItCanWait<Entry | undefined>(call, recording(entry));
  return entry;
}

function write(call: Call, entry: Entry): MaybePromise<boolean> {
  const kept = call.entries.write(call.key, entry, call.guard);
  return isThenable(kept) ? kept.then((settled) => wrote(call, settled)) : wrote(call, kept);
}

function wrote(call: Call, kept: boolean): boolean {
  const { guard, cache } = call;
  if (!guard) changedInMemory(call);
  if (kept) cache.reporter.tell(call, "set");
  if (guard?.failure) {
    const { failure } = guard;
    guard.failure = undefined;
    if (!kept) throw failure;
    cache.reporter.cacheFailed(call, failure);
  } else if (!kept && guard) {
    const refusal = refusalOf(guard);
    if (refusal) throw refusal;
  }
  return kept;
}

/** Unlike the rest, this throws if it fails: an invalidation must not look done. */
export function removeEntry(call: Call): MaybePromise<boolean> {
  const { reporter } = call.cache;
  return after(call.entries.remove(call.key), (found) => {
    changedInMemory(call);
    if (found && reporter.observed) reporter.emit({ type: "remove", key: call.keyString, cause: "removed" });
    return found;
  });
}

/** In plain memory a change goes past the engine, which would have seen to this. */
function changedInMemory(call: Call): void {
  if (call.cache.index) void call.engine.removeDependents(() => call.keyString);
}
