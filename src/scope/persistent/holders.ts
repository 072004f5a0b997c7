// Notices two functions in one process that a persistent store would take for one.
import { sharedByCopies } from "../../base/copies.js";
import { beforeReloads, isHotUpdate, type DefinitionSite } from "../../guesses/definition-site.js";
import type { StoreState } from "../../stores/contract/state.js";
import { modifiedAt, textOf } from "./site-files.js";

/** The function that has claimed a key prefix in a store. */
export interface Holder {
  /** The identities of the function and of its `key`, `hash` and `scope` callbacks, joined. */
  readonly identity: string;
  readonly site: DefinitionSite | undefined;
}

/**
 * How a function relates to an earlier one with the same prefix. "reloaded": it is the same function, from a module
 * that was evaluated again. "other": it is a different function, such as a second closure from one factory. "unclear":
 * it may be either, or a copy that a bundler made.
 */
export type Relation = "reloaded" | "unclear" | "other";

/**
 * For each persistent store, the holder of each prefix of a function without a `name`. A function that has been garbage
 * collected keeps its claim, since its results are still in the store.
 */
const holders = sharedByCopies("functions", () => new WeakMap<StoreState, Map<string, Holder>>());

/**
 * Claims `prefix` for `holder` in `store`, or in each of its layers. If a different function has the prefix already,
 * returns that function and how the two relate.
 */
export function hold(
  store: StoreState,
  prefix: string,
  holder: Holder,
  source: string,
): [Holder, Relation] | undefined {
  if (!store.traits.persistent) return undefined;
  if (store.traits.layers) return store.traits.layers.map((layer) => hold(layer, prefix, holder, source)).find(Boolean);
  const held = holders.get(store) ?? new Map<string, Holder>();
  holders.set(store, held);
  const earlier = held.get(prefix);
  if (earlier?.identity === holder.identity) return undefined;
  const relation = !earlier
    ? "reloaded"
    : earlier.site && holder.site
      ? relate(earlier.site, holder.site, source)
      : "other";
  if (relation !== "reloaded") return [earlier!, relation];
  held.set(prefix, holder);
  return undefined;
}

function relate(earlier: DefinitionSite, later: DefinitionSite, source: string): Relation {
  const [first, second] = [earlier, later].map(({ frames }) => frames.at(-1)?.file ?? "") as [string, string];
  if (!earlier.loader || !later.loader) {
    // After an await in a module, its loader is no longer on the stack.
    return earlier.run !== later.run && /^webpack-internal:|[\\/]\.next[\\/]/.test(second) ? "unclear" : "other";
  }
  // Two different modules. A bundler's copy has the function's source in its own file, and a closure from an imported
  // factory does not.
  if (beforeReloads(first).split("?")[0] !== beforeReloads(second).split("?")[0])
    return textOf(second)?.includes(source) === false ? "other" : "unclear";

  const [loader] = later.loader.split("\n") as [string];
  // Node.js evaluates each URL once.
  if (loader.includes("ModuleJob")) return first === second ? "other" : "reloaded";
  const hasSameCaller = earlier.loader.startsWith(later.loader) || later.loader.startsWith(earlier.loader);
  if (earlier.run === later.run && hasSameCaller) return "other";
  if (isHotUpdate(second)) return isHotUpdate(first) && first !== second ? "unclear" : "reloaded";
  if (/_compile|Context/.test(loader) || second.startsWith("webpack-internal:")) return "reloaded";
  // With the remaining loaders the stack does not show a reload: the file may be a bundle of many modules, or an async
  // module may only have waited. A file edited since the earlier definition does show one.
  if ((modifiedAt(second) ?? 0) > performance.timeOrigin + earlier.time) return "reloaded";
  const isSameLine = JSON.stringify(earlier.frames) === JSON.stringify(later.frames);
  if (!isSameLine) return "other";
  // The same line was reached twice. That takes a reload, or else a loop in a module that awaits.
  return loader.startsWith("async") && /\b(?:for|while)\s*(?:await\s*)?\(/.test(textOf(second) ?? "for (")
    ? "unclear"
    : "reloaded";
}
