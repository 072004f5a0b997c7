// Apart from engine.ts, so that a bundle with only memory stores has no sequencer.
import type { Driver } from "./driver.js";
import { Engine } from "./engine.js";
import { Sequencer } from "./sequencer.js";
import type { StoreState } from "./state.js";

export function asyncEngine(state: StoreState, driver: Driver): Engine {
  return new Engine(state, driver, false, new Sequencer());
}

/** For a medium that `blocking` blocks on. `nonBlocking` drives the same data, for calls that return promises. */
export function engineWithTwoFaces(state: StoreState, blocking: Driver, nonBlocking: Driver): Engine {
  const engine = new Engine(state, blocking);
  engine.nonBlocking = asyncEngine(state, nonBlocking);
  return engine;
}
