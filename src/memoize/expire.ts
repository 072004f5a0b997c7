import { after, wait, type MaybePromise, type Task } from "../base/task.js";
import { findEntry, type Call } from "../core/extend.js";
import type { FunctionScope } from "../scope/function-scope.js";
import { scopeOf } from "../scope/store-scope.js";
import { stampWith, type Entry } from "../stores/contract/entry.js";
import { invalidate, replace } from "./invalidation.js";

/**
 * Makes a call's result stale by writing it back with its fresh time used up. Like any replacement, that keeps runs
 * under way in any process from storing theirs. Without a stale option, the result is simply invalidated.
 */
export function* expire(scope: FunctionScope, call: Call): Task<boolean> {
  const { table, key } = call;
  if (call.terms.freshness.grace === 0) return yield* wait(invalidate(scope, call));
  // Revoked before the first wait, so that no later call joins a run that began before `expire`.
  table.revoke(key);
  // The guard shows whether the result is invalidated while it is being read. Writing it back would then revive it.
  const { guard } = yield* wait(table.begin(key, false));
  try {
    const entry = yield* wait(findEntry(call, "peek"));
    yield* wait(table.engine.confirm(guard));
    if (!entry || guard.blind || !guard.allows(entry.tags)) return yield* wait(invalidate(scope, call));
    const stale = staleFromNow(call, entry);
    const inStore = scopeOf(call);
    const write = (kept: Entry | undefined): MaybePromise<unknown> =>
      kept ? table.write(key, kept) : table.remove(key);
    yield* wait(replace(call, () => after(inStore.reattach ? inStore.reattach(call, stale) : stale, write)));
    return true;
  } finally {
    yield* wait(table.end(guard));
  }
}

/** `entry`, stale from now on. The store's own `maxAge` still counts from when it was written. */
function staleFromNow(call: Call, entry: Entry): Entry {
  const { freshness } = call.terms;
  const { value, writtenAt, tags, stamp } = entry;
  const freshFor = Math.max(0, Math.min(Date.now() - writtenAt, freshness.lifeOf(stamp!)));
  // `entry.expiresAt` may have been shortened by a memory layer's own `maxAge`, so it is worked out again. But with
  // `dependsOn` it stays the limit, as a dependency may have shortened it too.
  const limit = scopeOf(call).spec.settings.dependsOn ? entry.expiresAt : Infinity;
  const expiresAt = Math.min(writtenAt + Math.min(freshFor + freshness.grace, call.storeState.maxAge), limit);
  return { value, writtenAt, expiresAt, tags, stamp: stampWith(stamp!, freshFor) };
}
