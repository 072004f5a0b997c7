import { CacheError } from "../base/errors.js";
import { aFunction, checkOptions, someText, type Callable } from "../base/options.js";
import { after } from "../base/task.js";
import type { Dependency } from "../options/depends-on.js";
import { dependencyFrom } from "./check.js";

/** A dependency of your own. If its functions return promises, it serves only functions that return one. */
export interface DependencyOptions<State, Args extends readonly unknown[] = never[]> {
  /** What `explain` calls it. Change it when the shape of its state changes. */
  readonly name: string;
  /** How things stand, before the function runs. It is stored beside the result as JSON, in the clear. */
  snapshot(...args: Args): State | Promise<State>;
  /** Asked when the function has run, and at each hit. */
  changed(state: State): boolean | Promise<boolean>;
}

/**
 * Makes a dependency for `dependsOn`.
 *
 * @example
 * const revision = defineDependency({
 *   name: "the row's revision",
 *   snapshot: async (id: number) => ({ id, revision: await db.revisionOf(id) }),
 *   changed: async ({ id, revision }) => revision !== (await db.revisionOf(id)),
 * });
 */
export function defineDependency<State, Args extends readonly unknown[] = []>(
  options: DependencyOptions<State, Args>,
): Dependency<unknown, [...Args, ...unknown[]]> {
  const { name, snapshot, changed } = checkOptions("defineDependency", options, {
    name: someText,
    snapshot: aFunction<Callable>(),
    changed: aFunction<Callable>(),
  });
  if (!name || !snapshot || !changed) {
    throw new CacheError("INVALID_OPTION", "defineDependency needs a name, snapshot(...args) and changed(state)");
  }
  // Through JSON at once, so that `changed` gets the same from every store.
  const asStored = (state: unknown): unknown => JSON.parse(JSON.stringify(state) ?? "null");
  return dependencyFrom(name, "defined", {
    probe: {
      snapshot: ({ args }) => after(snapshot.apply(options, [...args]), asStored),
      // Only a clear "no" is one: a forgotten return must not keep a result for good.
      changed: (state) => after(changed.call(options, state), (answer) => (answer === false ? undefined : name)),
    },
  });
}
