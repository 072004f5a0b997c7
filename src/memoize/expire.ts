import { after, wait, type MaybePromise, type Task } from "../base/task.js";
import type { Entry } from "../stores/contract/entry.js";
import type { Call } from "./call/call.js";
import type { Memoizer } from "./call/memoizer.js";
import { findEntry } from "./call/stored-results.js";
import { invalidate, replace } from "./invalidation.js";

/** Writes the result back as a stale one, which like any replacement stops the loads under way in every process. */
export function* expire(memoizer: Memoizer, call: Call): Task<boolean> {
  const { freshness } = memoizer;
  const { entries, key, engine } = call;
  if (freshness.grace === 0) return yield* wait(invalidate(memoizer, call));
  // At once, so that later callers join no load from before.
  if (!call.cache.index) engine.state.guards.revoke({ key: key as string });
  // What is invalidated while it is being read must not come back.
  const guard = yield* wait(entries.begin(key, false));
  try {
    const entry = yield* wait(findEntry(call, "peek"));
    yield* wait(entries.confirm(guard));
    if (!entry || guard.blind || !guard.allows(entry.tags)) return yield* wait(invalidate(memoizer, call));
    const stale = freshness.staleFromNow(entry, engine.state.maxAge);
    const write = (kept: Entry | undefined): MaybePromise<boolean> =>
      kept ? entries.write(key, kept) : entries.remove(key);
    yield* wait<unknown>(replace(memoizer, call, () => after(call.cache.reattached(call, stale), write)));
    if (call.cache.index) void engine.removeDependents(() => call.keyString);
    return true;
  } finally {
    yield* wait(entries.end(guard));
  }
}
