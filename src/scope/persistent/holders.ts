// Notices two functions in one process that a persistent store would take for one.
import { sharedByCopies } from "../../base/copies.js";
import { beforeReloads, isHotUpdate, type DefinitionSite } from "../../guesses/definition-site.js";
import type { StoreState } from "../../stores/contract/state.js";
import { modifiedAt, textOf } from "./site-files.js";

export interface Holder {
  /** The numbers of the function and of its callbacks. */
  readonly identity: string;
  readonly site: DefinitionSite | undefined;
}

/**
 * "reloaded": it is the earlier one, from a module that was evaluated anew. "unclear": it may be that, or a copy that
 * a bundler made, or another function. "other": it is another, such as a closure from the same factory.
 */
export type Relation = "reloaded" | "unclear" | "other";

/** For each persistent store, who holds each unnamed id. One that was collected still counts: its results are there. */
const holders = sharedByCopies("functions", () => new WeakMap<StoreState, Map<string, Holder>>());

/** Gives the other function that holds `prefix` in `store` or in one of its layers. Without one, `holder` takes it. */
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
  // A copy has the source in its own file, and a closure from another module's factory has not.
  if (beforeReloads(first).split("?")[0] !== beforeReloads(second).split("?")[0])
    return textOf(second)?.includes(source) === false ? "other" : "unclear";

  const [loader] = later.loader.split("\n") as [string];
  // Node.js evaluates each URL once.
  if (loader.includes("ModuleJob")) return first === second ? "other" : "reloaded";
  const hasSameCaller = earlier.loader.startsWith(later.loader) || later.loader.startsWith(earlier.loader);
  if (earlier.run === later.run && hasSameCaller) return "other";
  if (isHotUpdate(second)) return isHotUpdate(first) && first !== second ? "unclear" : "reloaded";
  if (/_compile|Context/.test(loader) || second.startsWith("webpack-internal:")) return "reloaded";
  // The file is a bundle of many modules, or the loader is async and the module may only have waited.
  if ((modifiedAt(second) ?? 0) > performance.timeOrigin + earlier.time) return "reloaded";
  const isSameLine = JSON.stringify(earlier.frames) === JSON.stringify(later.frames);
  if (!isSameLine) return "other";
  // Only a loop comes to one line twice.
  return loader.startsWith("async") && /\b(?:for|while)\s*(?:await\s*)?\(/.test(textOf(second) ?? "for (")
    ? "unclear"
    : "reloaded";
}
