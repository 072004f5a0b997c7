/*
 * An inner result in another store than the outer one. Only this process can carry a change from one to the other: the
 * outer store follows the inner one, and its entries have the inner store's tags under foreign names.
 */
import { sharedByCopies } from "../base/copies.js";
import { weakly, type Weak } from "../base/platform.js";
import { Sweeps } from "../base/sweeps.js";
import { attempt } from "../base/task.js";
import { identityOf } from "../keys/identity.js";
import { DEPENDENT } from "../stores/contract/dependents.js";
import type { Engine } from "../stores/contract/engine.js";
import type { Change } from "../stores/contract/entry.js";
import type { FollowUp } from "../stores/contract/follow-up.js";
import type { StoreState } from "../stores/contract/state.js";
import { renewProcessMark } from "./this-process.js";

const FOREIGN = `${DEPENDENT} in `;
/** Stands for every entry of a store. No user can give an empty tag. */
export const WHOLE_STORE = "";
/** So many follow one store before the first look for those that have been collected. */
const FIRST_SWEEP = 64;

interface Followers {
  readonly byId: Map<number, Weak<Engine>>;
  readonly sweeps: Sweeps;
  readonly forward: FollowUp;
}

/** By the last layer of the store that they follow. */
const followers = sharedByCopies("followers", () => new WeakMap<StoreState, Followers>());

/** The slowest layer, which is where two layered stores meet. */
export function lastLayerOf(state: StoreState): StoreState {
  const last = state.traits.layers?.at(-1);
  return last ? lastLayerOf(last) : state;
}

/** Whether a change through one reaches the results in the other by itself. */
export function areOneStore(a: StoreState, b: StoreState): boolean {
  return a === b || (lastLayerOf(a) === lastLayerOf(b) && lastLayerOf(a).traits.shared === true);
}

export function isForeign(tag: string): boolean {
  return tag.startsWith(FOREIGN);
}

/** What stands for a tag of `source` in other stores. */
export function foreignTag(source: StoreState, tag: string): string {
  return isForeign(tag) ? tag : `${FOREIGN}${identityOf(lastLayerOf(source))}:${tag}`;
}

/** From now on each change to `source` is passed on to `follower`. */
export function follow(source: StoreState, follower: Engine): void {
  const last = lastLayerOf(source);
  const own: Followers = followers.get(last) ?? {
    byId: new Map(),
    sweeps: new Sweeps(FIRST_SWEEP),
    forward: (change) => forward(last, change),
  };
  followers.set(last, own);
  source.followUps.add(own.forward);
  // The layer may be changed directly, or by another process.
  last.followUps.add(own.forward);
  const id = identityOf(follower.state);
  if (own.byId.has(id)) return;
  own.sweeps.beforeAdding(() => followersOf(last).length);
  own.byId.set(id, weakly(follower));
}

/** It forgets those that are gone. */
function followersOf(source: StoreState): Engine[] {
  const byId = followers.get(lastLayerOf(source))?.byId;
  return [...(byId ?? [])].flatMap(([id, reference]) => {
    const engine = reference.deref();
    if (engine && !engine.state.destroyed) return engine;
    byId!.delete(id);
    return [];
  });
}

/** Keys and prefixes are skipped, but for a full clear: their dependents' tag is invalidated next, and that is forwarded. */
function forward(source: StoreState, change: Change): void {
  const own = "tags" in change ? change.tags : "prefix" in change && change.prefix === "" ? [WHOLE_STORE] : [];
  const tags = own.filter((tag) => !isForeign(tag)).map((tag) => foreignTag(source, tag));
  if (tags.length === 0) return;
  // A result has the tags of those inside it, so the followers of a follower may have these too.
  const reached = new Set(followersOf(source));
  for (const engine of reached) {
    for (const next of followersOf(engine.state)) reached.add(next);
    void attempt(
      () => engine.removeTagged(tags),
      (error) => {
        // What it failed to remove has this process's mark.
        renewProcessMark();
        engine.state.reporter.swallowed(error);
      },
    );
  }
}
