import { after, wait, type MaybePromise, type Task } from "../base/task.js";
import { findEntry, type Call } from "../core/extend.js";
import type { FunctionScope } from "../scope/function-scope.js";
import { scopeOf } from "../scope/store-scope.js";
import { stampWith, type Entry } from "../stores/contract/entry.js";
import { invalidate, replace } from "./invalidation.js";

/** Writes the result back as a stale one, which like any replacement stops the runs under way in every process. */
export function* expire(scope: FunctionScope, call: Call): Task<boolean> {
  const { table, key } = call;
  if (call.terms.freshness.grace === 0) return yield* wait(invalidate(scope, call));
  // At once, so that later callers join no run from before.
  table.revoke(key);
  // A result that is invalidated while it is being read must not come back.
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
  // A memory layer may have cut its life short, which is undone here. A dependency may have too, which must stand.
  const limit = scopeOf(call).spec.settings.dependsOn ? entry.expiresAt : Infinity;
  const expiresAt = Math.min(writtenAt + Math.min(freshFor + freshness.grace, call.storeState.maxAge), limit);
  return { value, writtenAt, expiresAt, tags, stamp: stampWith(stamp!, freshFor) };
}
