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
  /**
   * The check for a whole list. It comes with the dependencies, so a program that has none does not load it.
   * @internal
   */
  readonly checkOf: (dependencies: readonly Dependency[]) => DependencyCheck;
}

export interface DependencyCheck extends Check {
  /** Tells this list of dependencies from others. */
  readonly version: string;
}

export function checkDependsOn(list: unknown, name: string): DependencyCheck | undefined {
  const expected = 'an array of dependencies from "memostash/dependencies", such as [files(["a.txt"]), calls()]';
  if (!Array.isArray(list)) throw mustBe(name, expected, list);
  const dependencies = [...(list as Dependency[])];
  for (const dependency of dependencies) if (!dependency?.checkOf) throw mustBe(name, expected, dependency);
  return dependencies[0]?.checkOf(dependencies);
}
