import type { AsyncLocalStorage } from "node:async_hooks";
import { CacheError } from "../base/errors.js";
import { builtin } from "../base/platform.js";
import { after, isThenable, type MaybePromise, type Task } from "../base/task.js";
import type { Call } from "../memoize/call/call.js";
import { tracking } from "../memoize/call/tracking.js";
import type { Dependency } from "../memoize/policy/depends-on.js";
import type { Recording } from "../memoize/policy/entry-check.js";
import { DEPENDENT } from "../stores/contract/dependents.js";
import type { Entry } from "../stores/contract/entry.js";
import { dependencyFrom, type Dependencies } from "./check.js";
import { InnerCalls, type InnerNote } from "./inner-calls.js";
import { functionsOf } from "./inner-functions.js";
import { thisProcess } from "./other-stores.js";

/**
 * A result is dropped when a cached call that its load made, at any depth, is invalidated, replaced or expires, or when
 * that function's source or dependencies change. It holds across processes if the functions share a store.
 */
export function calls(): Dependency {
  const Storage =
    builtin("async_hooks")?.AsyncLocalStorage ??
    (Reflect.get(globalThis, "AsyncLocalStorage") as typeof AsyncLocalStorage | undefined);
  if (!Storage) {
    throw new CacheError(
      "UNSUPPORTED",
      'calls() needs AsyncLocalStorage, which this host lacks. On Workers, set the "nodejs_compat" flag. In a browser, give the inner and the outer results the same tags',
    );
  }
  tracking.context ??= new Storage();
  return dependencyFrom("calls()", "", { calls: { record, verify } });
}

function record(call: Call): MaybePromise<Recording> {
  const { state, driver } = call.engine;
  const inner = new InnerCalls(call);
  call.around = (invoke) => tracked(inner, invoke);
  state.hasDependents = true;
  // From now on other processes, which may never have heard of this function, invalidate the tags of what they change.
  return after(driver.pinTag?.(DEPENDENT), (): Recording => (entry) => inner.complete(entry));
}

function tracked(inner: InnerCalls, invoke: () => unknown): unknown {
  const context = tracking.context!;
  const end = (): void => {
    if (--tracking.loads > 0) return;
    try {
      // While it is enabled, every promise in the process is slower.
      context.disable();
    } catch {
      // workerd has no such cost, and no such method.
    }
  };
  tracking.loads++;
  let result: unknown;
  try {
    // A query builder does its work when it is awaited, so that too is done in the context.
    result = context.run([inner], () => {
      const returned = invoke();
      return isThenable(returned) ? Promise.resolve(returned).finally(end) : returned;
    });
    return result;
  } finally {
    if (!isThenable(result)) end();
  }
}

function* verify({ engine }: Call, { stamp }: Entry): Task<string | undefined> {
  engine.state.hasDependents = true;
  const { calls: notes = [], process } = (stamp!.notes ?? {}) as { calls?: InnerNote[]; process?: string };
  if (process !== undefined && process !== thisProcess.id) return "It depends on another store of another process";
  for (const [reference, name, states] of notes) {
    const functions = functionsOf(reference);
    if (functions.length === 0) return `${name}, which it calls, has changed or is not loaded`;
    for (const { spec } of states === undefined ? [] : functions) {
      const change = yield* (spec.settings.dependsOn as Dependencies).changed(states);
      if (change) return `${change}, for ${name}, which it calls`;
    }
  }
  return undefined;
}
