// Which function a stored result belongs to.
import { digestText } from "../../base/digest.js";
import { CacheError } from "../../base/errors.js";
import { sharedByCopies } from "../../base/platform.js";
import { isNative, sourceOf } from "../../guesses/source-text.js";
import { identityOf, newIdentity } from "../../keys/identity.js";
import { userSourceOf } from "../../keys/source.js";
import type { StoreState } from "../../stores/contract/state.js";
import { LONGEST_NAME, type Callable, type Settings } from "./settings.js";

export interface FunctionId {
  readonly name: string;
  /** Begins every key of this function, and no other's. */
  readonly prefix: string;
  /** Goes on the entry and not into the key, so that an invalidation reaches every version. */
  readonly version: string;
}

/** In hex digits. It only keeps prefixes apart: each key ends in a full digest. */
const SHORT_DIGEST = 16;

function prefixPart(...parts: string[]): string {
  return `${digestText(...parts).slice(0, SHORT_DIGEST)}:`;
}

/** For each persistent store, the function and the callbacks that hold each unnamed id, as their numbers. */
const holders = sharedByCopies("holders", () => new WeakMap<StoreState, Map<string, string>>());

/** `ownName` includes the class of a method, and is empty for an anonymous function. */
export function identify(fn: Callable, ownName: string, settings: Settings, store: StoreState): FunctionId {
  const name = settings.name ?? (ownName.slice(0, LONGEST_NAME) || "anonymous");
  if (!store.traits.persistent) {
    const part = settings.name === undefined ? `#${newIdentity()}:` : prefixPart("named", name);
    return { name, prefix: `${name}:${part}`, version: settings.version ?? "" };
  }
  // What a key means is part of the function too: editing `key` must not turn old entries into wrong hits.
  const parts = [fn, settings.key, settings.hash, settings.scope];
  const sources = parts.map((part) =>
    typeof part === "function" ? userSourceOf(part) : (part ?? "").replace("instance", ""),
  );
  const fingerprint = digestText(...sources);
  const version = settings.version ?? fingerprint;
  if (settings.name !== undefined) return { name, prefix: `${name}:${prefixPart("named", name)}`, version };

  // A true built-in has its name in its source.
  if (isNative(fn) && (ownName.startsWith("bound ") || sourceOf(fn).startsWith("function ()"))) {
    throw nameRequired(name, "is a bound function or a proxy, whose source is hidden");
  }
  // With neither name nor source, all anonymous functions of one version would be the same.
  const prefix = `${name}:${prefixPart("unnamed", ownName, version, ownName === "" ? fingerprint : "")}`;
  hold(store, prefix, parts.map((part) => (typeof part === "function" ? identityOf(part) : "")).join(), name);
  return { name, prefix, version };
}

function hold(store: StoreState, prefix: string, holder: string, name: string): void {
  if (!store.traits.persistent) return;
  if (store.traits.layers) return store.traits.layers.forEach((layer) => hold(layer, prefix, holder, name));
  const held = holders.get(store) ?? new Map<string, string>();
  holders.set(store, held);
  // A holder that was collected still counts: its results are in the store.
  if (!held.has(prefix)) held.set(prefix, holder);
  else if (held.get(prefix) !== holder) {
    throw nameRequired(
      name,
      "cannot be told from another function in this store, such as a closure from the same factory",
    );
  }
}

function nameRequired(name: string, problem: string): CacheError {
  return new CacheError(
    "NAME_REQUIRED",
    `${name} ${problem}. In a persistent store, give it a "name" option of its own`,
  );
}
