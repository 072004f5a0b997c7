/*
 * The adapter for the two releases that came before peer.ts, both of which called themselves 0.1.0. Each puts its whole
 * engine on its stores, and expects to find one on every store that it is given. Nothing else knows their shapes.
 */
import { after, type MaybePromise } from "../../base/task.js";
import { removeDependents } from "../contract/dependents.js";
import type { Engine } from "../contract/engine.js";
import type { Change, Entry } from "../contract/entry.js";
import type { ChangeListener, StoreState } from "../contract/state.js";
import type { WriteGuard } from "../contract/write-guard.js";
import { methodsOf, STORE_METHODS } from "./peer.js";

export const RELEASED_ENGINE: unique symbol = Symbol.for("memostash.engine");

/** Where a released engine differs from today's. */
export interface ReleasedEngine {
  readonly nonBlocking: ReleasedEngine;
  readonly driver: Partial<Pick<Engine, "pinTag" | "knowsTag">>;
  onBehalfOf(listener: ChangeListener): ReleasedEngine;
  write(key: string, entry: Entry, guard?: WriteGuard): MaybePromise<boolean>;
  begin(key: string, exclusive: boolean): MaybePromise<WriteGuard & { readonly contended?: boolean | undefined }>;
}

/** What the second release's `calls()` writes on the state of a store, in the place of follow-ups. */
interface ReleasedState extends StoreState {
  hasDependents?: boolean;
  forward?(change: Change): void;
}

/** A release's engine, as far as `offer` in peer.ts uses one. */
export function fromRelease(released: ReleasedEngine): Engine {
  const { driver, nonBlocking } = released;
  const engine = Object.assign(Object.create(released) as Engine, {
    onBehalfOf: (listener) => fromRelease(released.onBehalfOf(listener)),
    write: (key, entry, guard) => after(released.write(key, entry, guard), (kept) => ({ kept })),
    begin: (...args) => after(released.begin(...args), (guard) => ({ guard, contended: guard.contended })),
    pinTag: (tag) => driver.pinTag?.(tag),
    knowsTag: (tag) => driver.knowsTag?.(tag) ?? true,
  } satisfies Partial<Engine>);
  engine.nonBlocking = nonBlocking === released ? engine : fromRelease(nonBlocking);
  return engine;
}

/** A release compares engines by identity. */
const forReleases = new WeakMap<Engine, ReleasedEngine>();

/** `engine`, as a release expects to find it on a store. */
export function forRelease(engine: Engine): ReleasedEngine {
  if (!forReleases.has(engine)) {
    const state: ReleasedState = engine.state;
    if (state.hasDependents === undefined) {
      state.hasDependents = false;
      state.followUps.add((change, making) => {
        state.forward?.(change);
        return state.hasDependents && removeDependents(change, making);
      });
    }
    const same = [
      "read",
      "readMany",
      "peek",
      "holdsExpired",
      "guard",
      "unguard",
      "confirm",
      "unlock",
      "end",
      "poll",
    ] as const;
    const view: ReleasedEngine & Record<string, unknown> = {
      ...methodsOf(engine, [...STORE_METHODS, ...same]),
      state,
      synchronous: engine.synchronous,
      driver: methodsOf(engine, ["pinTag", "knowsTag"]),
      get nonBlocking() {
        return forRelease(engine.nonBlocking);
      },
      onBehalfOf: (listener) => forRelease(engine.onBehalfOf(listener)),
      write: (...args) =>
        after(engine.write(...args), ({ kept, failure }) => (failure && state.reporter.swallowed(failure), kept)),
      begin: (...args) => after(engine.begin(...args), ({ guard, contended }) => Object.assign(guard, { contended })),
      removeDependents: (name: () => string) => engine.followUp({ key: name() }, undefined),
      // The key as events give it, under each release's name for that.
      keyString: String,
      spell: String,
    };
    forReleases.set(engine, view);
  }
  return forReleases.get(engine)!;
}
