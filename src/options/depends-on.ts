import { symbolOfBuild } from "../base/copies.js";
import { mustBe } from "../base/errors.js";
import type { Check } from "../core/extend.js";

/** Something beside its arguments that a result depends on. `memostash/dependencies` makes them. */
export interface Dependency<Result = unknown, Args extends readonly unknown[] = readonly unknown[]> {
  /** What `explain` calls it. */
  readonly name: string;
  /**
   * It cannot be called. This matches its callbacks with the memoized function, and as a call signature it makes the
   * compiler put them off until that function's type is known.
   */
  (this: never, result: Result, ...args: Args): never;
}

// The rest is internal, so that users' type declarations do not lead into the core, which needs the types of Node.js.

/** @internal */
export interface DependencyCheck extends Check {
  /** Tells this list of dependencies from others. */
  readonly version: string;
}

/**
 * Each dependency has this method, which makes the check for a whole list. It comes with the dependencies so that a
 * program which has none does not load it. That of another version would not fit this core, and has another symbol.
 * @internal
 */
export const CHECK_OF = symbolOfBuild("checkOf");

type CheckOf = (dependencies: readonly Dependency[]) => DependencyCheck;

/** @internal */
export function checkDependsOn(list: unknown, name: string): DependencyCheck | undefined {
  const expected =
    'an array of dependencies from "memostash/dependencies" of this version, such as [files(["a.txt"]), calls()]';
  if (!Array.isArray(list)) throw mustBe(name, expected, list);
  const dependencies = [...(list as (Dependency & Record<symbol, CheckOf>)[])];
  for (const dependency of dependencies) if (!dependency?.[CHECK_OF]) throw mustBe(name, expected, dependency);
  return dependencies[0]?.[CHECK_OF]!(dependencies);
}
