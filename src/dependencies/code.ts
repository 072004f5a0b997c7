import { digestText } from "../base/digest.js";
import { mustBe } from "../base/errors.js";
import { isNative } from "../guesses/source-text.js";
import { SOURCE, userSourceOf } from "../keys/source.js";
import type { Dependency } from "../options/depends-on.js";
import { dependencyFrom } from "./check.js";

type FunctionOrClass = ((...args: never[]) => unknown) | (abstract new (...args: never[]) => unknown);

/**
 * A result is dropped when the source of one of these differs. That of a class includes its superclasses. What they call
 * in turn does not count unless it is listed too.
 */
export function code(...functions: FunctionOrClass[]): Dependency {
  for (const fn of functions.length > 0 ? functions : [undefined]) {
    if (typeof fn !== "function" || (isNative(fn) && !Object.hasOwn(fn, SOURCE))) {
      const expected = "a function or class with source text (for a bound function, give the original)";
      throw mustBe("Each argument of code", expected, fn, "INVALID_ARGUMENT");
    }
  }
  let digests: string[] | undefined;
  // Not at once: a class that names itself here is still being defined.
  const snapshot = (): string[] => (digests ??= functions.map((fn) => digestText(...sourcesOf(fn))));
  const changed = (before: string[]): string | undefined => {
    const edited = functions.find((_, i) => before[i] !== snapshot()[i]);
    return edited && `The code of ${edited.name || "a function"}`;
  };
  return dependencyFrom("code()", String(functions.length), { probe: { snapshot, changed } });
}

/** A compiler may have moved a class's methods out of its source, and onto it or its prototype. */
function sourcesOf(fn: object | null): string[] {
  if (typeof fn !== "function" || isNative(fn)) return [];
  const members = [fn, fn.prototype ?? {}].flatMap((holder) => Object.values(Object.getOwnPropertyDescriptors(holder)));
  const methods = members
    .flatMap((member): unknown[] => [member.value, member.get, member.set])
    .filter((method) => typeof method === "function");
  return [...[fn, ...methods].map(userSourceOf), ...sourcesOf(Object.getPrototypeOf(fn) as object | null)];
}
