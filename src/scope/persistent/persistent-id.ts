// How a function is known in every process: by its name and its source. Persistent keys derive from this.
import { digestText } from "../../base/digest.js";
import { CacheError } from "../../base/errors.js";
import { isNative, sourceOf } from "../../guesses/source-text.js";
import { userSourceOf } from "../../keys/source.js";
import { localId, prefixPart, type FunctionId } from "../function-id.js";
import type { FunctionSpec } from "../spec.js";

export function persistentId(ownName: string, { fn, settings, shapedBy = [] }: FunctionSpec): FunctionId {
  const { name, prefix } = localId(ownName, settings);
  // The sources of `key`, `hash` and `scope` count too. After an edit to `key`, an old entry may sit at the key of
  // other arguments, and must not be a hit.
  const sources = [fn, settings.key, settings.hash, settings.scope, ...shapedBy].map((part) =>
    typeof part === "function" ? userSourceOf(part) : (part ?? "").replace("instance", ""),
  );
  const fingerprint = digestText(...sources);
  const version = settings.version ?? fingerprint;
  if (settings.name !== undefined) return { name, prefix, version };

  // Bound functions and proxies print as `function () { [native code] }`. A real built-in prints with its name.
  if (isNative(fn) && (ownName.startsWith("bound ") || sourceOf(fn).startsWith("function ()"))) {
    throw nameRequired(`${name} is a bound function or a proxy, whose source is hidden`);
  }
  // An anonymous function's source goes into its prefix, or all those with the same `version` would share their keys.
  return {
    name,
    prefix: `${name}:${prefixPart("unnamed", ownName, version, ownName === "" ? fingerprint : "")}`,
    version,
  };
}

export function nameRequired(problem: string): CacheError {
  return new CacheError("NAME_REQUIRED", `${problem}. In a persistent store, give it a "name" option of its own`);
}
