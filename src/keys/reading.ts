import { CacheError } from "../base/errors.js";
import type { Definitions } from "../values/definitions.js";
import { describeTrail } from "../values/trail.js";

/** How one kind of key reads its values, and treats what it cannot read. */
export interface Reading {
  /** For errors: the function, and what the values are to it. */
  readonly functionName: string;
  readonly rootName: string;
  /** The tokens must mean the same in another process. */
  readonly persistent: boolean;
  /** The order of properties counts everywhere, and not only under names such as `orderBy`. */
  readonly propertyOrder?: boolean | undefined;
  /** The order of properties counts nowhere, whatever `propertyOrder` says. */
  readonly ignoreOrder?: boolean | undefined;
  /** The types listed in the store's `classes` option, such as `defineType`'s result for a `Money` class. */
  readonly definitions?: Definitions | undefined;
  /**
   * If given, takes every function and class instance, none of which is then read or refused. Order is then ignored.
   */
  readonly onService?: (service: WeakKey) => void;
  /** Hears of each value that counts by identity, as the last of the objects that lead to it. */
  readonly onIdentity?: (trail: readonly WeakKey[]) => void;
}

/** Where the last of `trail` is among `values`, as in `args[0].onDone`. */
export function placeOf({ rootName }: Reading, values: readonly unknown[], trail: readonly WeakKey[]): string {
  return describeTrail(rootName, rootName === "args" ? [values, ...trail] : trail);
}

/** The option that would take the place of the values. */
export function optionFor({ rootName }: Reading): string {
  return rootName === "args" || rootName === "key()" ? "key" : "scope";
}

export function unkeyable({ functionName, persistent }: Reading, place: string, problem: string): CacheError {
  return new CacheError(
    "UNKEYABLE_ARGUMENT",
    `${functionName} cannot make a ${persistent ? "persistent " : ""}key: ${place} ${problem}`,
  );
}

export function tooLarge(reading: Reading, problem: string): CacheError {
  return new CacheError(
    "ARGUMENTS_TOO_LARGE",
    `${reading.functionName} cannot make a key: ${reading.rootName} is ${problem}. ` +
      `Use the "${optionFor(reading)}" option to name the part that counts`,
  );
}
