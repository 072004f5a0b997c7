// Reads and writes the entry of one call. What fails here is reported, and the call goes on.
import { CacheError } from "../../base/errors.js";
import { after, attempt, ignore, isThenable, run, wait, type MaybePromise, type Task } from "../../base/task.js";
import { hasExpired, type Entry } from "../../stores/contract/entry.js";
import type { StoreState } from "../../stores/contract/state.js";
import type { Recording } from "../policy/entry-check.js";
import type { Call } from "./call.js";

/** The function's entry, fresh or not, if it passes its checks. */
export function findEntry(call: Call, how: "read" | "peek"): MaybePromise<Entry | undefined> {
  const { entries, key, cache } = call;
  try {
    const found = how === "read" ? entries.read(key) : entries.peek(key);
    const usable = isThenable(found) ? found.then((entry) => ifUsable(call, entry)) : ifUsable(call, found);
    return isThenable(usable) ? usable.catch((error) => cache.reporter.cacheFailed(call, error)) : usable;
  } catch (error) {
    return cache.reporter.cacheFailed(call, error);
  }
}

function ifUsable(call: Call, entry: Entry | undefined): MaybePromise<Entry | undefined> {
  const { id, checks } = call.cache;
  if (entry?.stamp?.version !== id.version) return undefined;
  return checks.length === 0 ? entry : after(run(failedCheck(call, entry)), (reason) => (reason ? undefined : entry));
}

/** The reason that the first check to fail gives. */
export function* failedCheck(call: Call, entry: Entry): Task<string | undefined> {
  for (const check of call.cache.checks) {
    const reason = yield* wait(check.verify(call, entry));
    if (reason) return reason;
  }
  return undefined;
}

/** Lets the checks see how things stand before the result is computed. */
export function* startRecordings(call: Call): Task<void> {
  const recordings: Recording[] = [];
  for (const check of call.cache.checks) {
    try {
      if (check.record) recordings.push(yield* wait(check.record(call)));
    } catch (error) {
      recordings.push(() => call.cache.reporter.cacheFailed(call, error));
    }
  }
  call.recordings = recordings;
}

/** Whether the store took `entry`. Under the call's guard, if it has one. Throws if the store fails. */
export function writeEntry(call: Call, entry: Entry): MaybePromise<boolean> {
  if (call.cache.checks.length === 0) return write(call, entry);
  return after(run(sealed(call, entry)), (complete) => complete !== undefined && write(call, complete));
}

/** As `writeEntry`, but a failure is only reported. */
export function keepEntry(call: Call, entry: Entry): MaybePromise<boolean | undefined> {
  try {
    const kept = writeEntry(call, entry);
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

function* sealed(call: Call, bare: Entry): Task<Entry | undefined> {
  if (!call.recordings) yield* startRecordings(call);
  let entry: Entry | undefined = bare;
  for (const recording of call.recordings!) entry &&= yield* wait<Entry | undefined>(recording(entry));
  return entry;
}

function write(call: Call, entry: Entry): MaybePromise<boolean> {
  const kept = call.entries.write(call.key, entry, call.guard);
  return isThenable(kept) ? kept.then((settled) => wrote(call, entry, settled)) : wrote(call, entry, kept);
}

function wrote(call: Call, entry: Entry, kept: boolean): boolean {
  const { guard, cache } = call;
  if (kept) cache.reporter.tell(call, "set");
  if (guard?.failure) {
    const { failure } = guard;
    guard.failure = undefined;
    if (!kept) throw failure;
    cache.reporter.cacheFailed(call, failure);
  } else if (!kept && guard?.allows(entry.tags) && !hasExpired(entry) && keepsAny(cache.functionCache.engine.state)) {
    const remedy = "Raise the store's maxSize, or return only what is needed";
    throw new CacheError("UNSTORABLE_VALUE", `The result is too large for its store and was not cached. ${remedy}`);
  }
  return kept;
}

/** A limit of 0 is how a cache is turned off. */
function keepsAny({ traits: { info, layers }, maxAge }: StoreState): boolean {
  return maxAge > 0 && info.maxN !== 0 && info.maxSize !== 0 && (layers?.some(keepsAny) ?? true);
}

/** Unlike the rest, this throws if it fails: an invalidation must not look done. */
export function removeEntry(call: Call): MaybePromise<boolean> {
  const { reporter } = call.cache;
  return after(call.entries.remove(call.key), (found) => {
    if (found && reporter.observed) reporter.emit({ type: "remove", key: call.keyString, cause: "removed" });
    return found;
  });
}
