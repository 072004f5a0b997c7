// An inner result in another store than the outer one. Only this process can carry a change from one to the other.
import { sharedByCopies, weakly, type Weak } from "../base/platform.js";
import { attempt } from "../base/task.js";
import { identityOf } from "../keys/identity.js";
import { DEPENDENT } from "../stores/contract/dependents.js";
import type { Engine } from "../stores/contract/engine.js";
import type { Change } from "../stores/contract/entry.js";
import type { StoreState } from "../stores/contract/state.js";

const FOREIGN = `${DEPENDENT} in `;

/** Lazily, since Workers allow no randomness outside a request. */
export const thisProcess = sharedByCopies("thisProcess", () => ({
  nonce: undefined as string | undefined,
  get id(): string {
    return (this.nonce ??= Math.random().toString(36).slice(2) + Date.now().toString(36));
  },
  /** The stores that hold results which depend on another's. */
  followers: new Map<number, Weak<Engine>>(),
}));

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

/** What stands for a tag of `source` in other stores. The empty tag is for all of `source`. */
export function foreignTag(source: StoreState, tag: string): string {
  return isForeign(tag) ? tag : `${FOREIGN}${identityOf(source)}:${tag}`;
}

export function follow(engine: Engine): void {
  const id = identityOf(engine.state);
  if (!thisProcess.followers.has(id)) thisProcess.followers.set(id, weakly(engine));
}

export function forwardChangesOf(source: StoreState): void {
  if (source.forward) return;
  source.forward = (change) => forward(source, change);
  const last = lastLayerOf(source);
  if (last === source) return;
  // The layer may be changed directly, or by another process.
  forwardChangesOf(last);
  const own = last.forward!;
  const above = weakly(source);
  last.forward = (change) => {
    own(change);
    above.deref()?.forward!(change);
  };
}

/** A change to a key or a prefix comes by here again as one to its dependents' tag. */
function forward(source: StoreState, change: Change): void {
  const own = "tags" in change ? change.tags : "prefix" in change && change.prefix === "" ? [""] : [];
  const tags = own.filter((tag) => !isForeign(tag)).map((tag) => foreignTag(source, tag));
  for (const [id, reference] of tags.length > 0 ? thisProcess.followers : []) {
    const engine = reference.deref();
    if (!engine || engine.state.destroyed) thisProcess.followers.delete(id);
    else {
      void attempt(
        () => engine.removeTagged(tags),
        (error) => {
          // What it failed to remove is bound to this process, and so is never served again.
          thisProcess.nonce = undefined;
          engine.state.reporter.swallowed(error);
        },
      );
    }
  }
}
