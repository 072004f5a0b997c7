/*
 * The adapter for the two releases that came before peer.ts, both of which called themselves 0.1.0. Each puts its whole
 * engine on its stores, and expects to find one on every store that it is given. Nothing else knows their shapes.
 */
import { after, type MaybePromise } from "../../base/task.js";
import { removeDependents } from "../contract/dependents.js";
import type { Engine } from "../contract/engine.js";
import type { Change, Entry } from "../contract/entry.js";
import type { Claim } from "../contract/sharing.js";
import type { ChangeListener, StoreState } from "../contract/state.js";
import type { WriteGuard, WriteGuards } from "../contract/write-guard.js";
import { methodsOf, STORE_METHODS } from "./peer.js";

export const RELEASED_ENGINE: unique symbol = Symbol.for("memostash.engine");

/** Where a released engine differs from today's. */
export interface ReleasedEngine {
  readonly state: ReleasedState;
  readonly nonBlocking: ReleasedEngine;
  readonly driver: Partial<Pick<Engine, "pinTag" | "knowsTag">>;
  onBehalfOf(listener: ChangeListener): ReleasedEngine;
  write(key: string, entry: Entry, guard?: ReleasedGuard): MaybePromise<boolean>;
  begin(key: string, exclusive: boolean): MaybePromise<ReleasedGuard>;
}

interface ReleasedState extends StoreState {
  /** The first release's name for `guards`. */
  readonly watches?: WriteGuards;
  // The second release's `calls()` sets these two, where today's adds follow-ups.
  hasDependents?: boolean;
  forward?(change: Change): void;
}

/** A release reads what its claim found from the guard, and revokes the guard by assignment. */
interface ReleasedGuard extends Pick<WriteGuard, "path" | "parts" | "blind" | "closed" | "allows" | "rearm"> {
  readonly contended?: boolean | undefined;
  revoked: boolean;
  /** Today's guard, if this one stands for it. */
  readonly own?: WriteGuard;
}

/** A release's engine, as far as `offer` in peer.ts uses one. */
export function fromRelease(released: ReleasedEngine): Engine {
  const { state, driver, nonBlocking } = released;
  // A release has no follow-ups, but its invalidations begin by revoking guards. Those of a function in memory do not,
  // unless they have dependents to remove.
  const add = (followUp: ChangeListener): void => {
    state.hasDependents ||= !state.traits.persistent;
    const guards = state.watches ?? state.guards;
    const revoke = guards.revoke.bind(guards);
    guards.revoke = (change) => (revoke(change), followUp(change));
  };
  const engine = Object.assign(Object.create(released) as Engine, {
    onBehalfOf: (listener) => fromRelease(released.onBehalfOf(listener)),
    write: (key, entry, guard) => after(released.write(key, entry, guard), (kept) => ({ kept })),
    begin: (...args) =>
      after(released.begin(...args), (guard) => ({ guard: guard as WriteGuard, contended: guard.contended })),
    pinTag: (tag) => driver.pinTag?.(tag),
    knowsTag: (tag) => driver.knowsTag?.(tag) ?? true,
  } satisfies Partial<Engine>);
  Object.assign(state, { followUps: { add } });
  engine.nonBlocking = nonBlocking === released ? engine : fromRelease(nonBlocking);
  return engine;
}

/** A release compares engines by identity. */
const views = new WeakMap<Engine, ReleasedEngine>();
const followed = new WeakSet<StoreState>();

/** `engine`, as a release expects to find it on a store. */
export function forRelease(engine: Engine): ReleasedEngine {
  if (views.has(engine)) return views.get(engine)!;
  const state: ReleasedState = engine.state;
  const ownOf = (guard: ReleasedGuard | undefined): WriteGuard => guard?.own ?? (guard as WriteGuard);
  const view: ReleasedEngine & Record<string, unknown> = {
    ...methodsOf(engine, [...STORE_METHODS, "read", "readMany", "peek", "holdsExpired", "guard", "unguard", "poll"]),
    state,
    synchronous: engine.synchronous,
    driver: methodsOf(engine, ["pinTag", "knowsTag"]),
    get nonBlocking() {
      return forRelease(engine.nonBlocking);
    },
    onBehalfOf: (listener) => forRelease(engine.onBehalfOf(listener)),
    write: (key, entry, guard) =>
      after(engine.write(key, entry, ownOf(guard)), ({ kept, failure }) => {
        if (failure) state.reporter.swallowed(failure);
        return kept;
      }),
    begin: (...args) => after(engine.begin(...args), releasedGuardOf),
    removeDependents: (name: () => string) => engine.followUp({ key: name() }, undefined),
    // The key as events give it, under each release's name for that.
    keyString: String,
    spell: String,
  };
  for (const name of ["confirm", "unlock", "end"] as const)
    view[name] = (guard: ReleasedGuard) => engine[name](ownOf(guard));
  if (!followed.has(state)) {
    state.followUps.add((change, making) => {
      state.forward?.(change);
      return state.hasDependents && removeDependents(change, making);
    });
  }
  followed.add(state);
  views.set(engine, view);
  return view;
}

function releasedGuardOf({ guard: own, contended }: Claim): ReleasedGuard {
  return {
    own,
    contended,
    path: own.path,
    blind: own.blind,
    parts: [],
    get closed() {
      return own.closed;
    },
    set revoked(_: boolean) {
      own.revoke();
    },
    allows: (tags) => own.allows(tags),
    rearm: () => own.rearm(),
  };
}
