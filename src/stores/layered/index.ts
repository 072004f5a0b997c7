import { CacheError, mustBe } from "../../base/errors.js";
import { attempt } from "../../base/task.js";
import { asyncEngine, engineWithTwoFaces } from "../contract/async-engine.js";
import { Engine } from "../contract/engine.js";
import { engineOf, storeFrom } from "../contract/facade.js";
import type { KeyMissing } from "../contract/missing.js";
import { Outdated } from "../contract/outdated.js";
import { checkStoreOptions } from "../contract/settings.js";
import { StoreState, type ChangeListener } from "../contract/state.js";
import type { AnyStore, AsyncStore, Store, StoreOptions } from "../contract/types.js";
import type { MemoryDriver } from "../memory/driver.js";
import { LayeredDriver } from "./driver.js";
import { drop, type Layer } from "./layer.js";
import { TopLayer } from "./top-layer.js";

/** Synchronous if all of its layers are. */
export type LayeredStore<
  Layers extends readonly AnyStore[],
  Missing = KeyMissing,
> = (Layers[number] extends Store<unknown> ? Store<Missing> : AsyncStore<Missing>) & {
  /** The layers as given, fastest first. */
  readonly layers: Layers;
};

/**
 * Stores stacked from fast to slow. A hit is copied upward with its remaining life, and changes go to every layer.
 * It gets by while one layer fails.
 */
export function layeredStore<const Layers extends readonly AnyStore[], Missing = KeyMissing>(
  layers: Layers,
  options?: StoreOptions<Missing>,
): LayeredStore<Layers, Missing> {
  const engines = checkLayers(layers);
  const states = engines.map((engine) => engine.state);
  const any = (trait: "persistent" | "shared" | "clones"): boolean => states.some((layer) => layer.traits[trait]);
  const state = new StoreState(
    {
      info: { type: "layered" },
      persistent: any("persistent"),
      scopeRules: states.find((layer) => layer.traits.scopeRules)?.traits.scopeRules,
      shared: any("shared"),
      clones: any("clones"),
      layers: states,
    },
    checkStoreOptions("layeredStore", options, {}),
  );
  const synchronous = engines.every((engine) => engine.synchronous);
  const nonBlocking = engines.map((engine) => engine.nonBlocking);
  const outdated = engines.map(() => new Outdated());
  const followed = (synchronous ? engines : nonBlocking).map((engine, i) => ({ engine, outdated: outdated[i]! }));
  const followers = engines.map((_, i) => followChanges(state, followed.slice(0, i).reverse()));
  followers.forEach((follower, i) => states[i]!.subscribe(follower));
  const driverOver = (faces: Engine[]): LayeredDriver =>
    new LayeredDriver(
      state,
      faces.map((face, i) => ({ engine: face.onBehalfOf(followers[i]!), outdated: outdated[i]! })),
    );

  const blocks = nonBlocking.some((face, i) => face !== engines[i]);
  const engine = !synchronous
    ? asyncEngine(state, driverOver(nonBlocking))
    : blocks
      ? engineWithTwoFaces(state, driverOver(engines), driverOver(nonBlocking))
      : new Engine(state, driverOver(engines));
  // Not instanceof: the layer may come from another copy of this build.
  const memory = states[0]!.traits.info.type === "memory" && (engines[0]!.driver as Partial<MemoryDriver>).entries;
  if (memory && !memory.settings.clone && !memory.state.reporter.listening) {
    (engine.driver as LayeredDriver).topLayer = new TopLayer(engine, outdated[0]!, memory);
  }
  return Object.assign(storeFrom(engine), { layers: Object.freeze([...layers]) }) as never;
}

/** When someone else changes a shared layer, the layers above it drop their copies. */
function followChanges(state: StoreState, above: Layer[]): ChangeListener {
  return (change) => {
    for (const layer of above) {
      if (layer.engine.state.destroyed) continue;
      void attempt(
        () => drop(layer, change),
        (error) => state.reporter.recovered(error),
      );
    }
    state.announce(change);
  };
}

function checkLayers(layers: unknown): Engine[] {
  if (!Array.isArray(layers) || layers.length === 0) {
    throw mustBe("The layers", "an array of stores from fast to slow, such as [memoryStore(), diskStore()]", layers);
  }
  const engines = layers.map((layer: unknown, i) => {
    const engine = engineOf(layer);
    if (!engine) throw mustBe(`layers[${i}]`, "a memostash store (createStore makes one of your own)", layer);
    return engine;
  });
  const stores = engines.flatMap((engine) => storesIn(engine.state));
  if (new Set(stores).size < stores.length) {
    throw new CacheError("INVALID_OPTION", "The same store is given as two layers; give each store once");
  }
  return engines;
}

function storesIn(state: StoreState): StoreState[] {
  return state.traits.layers?.flatMap(storesIn) ?? [state];
}
