import { after, all, reachAll, run, wait, type MaybePromise, type Task } from "../../base/task.js";
import type { Engine } from "../contract/engine.js";
import type { Claim, Findings, Sharing } from "../contract/sharing.js";
import type { WriteGuard } from "../contract/write-guard.js";
import type { Layer } from "./layer.js";

/** Passes on to the layers what concerns other processes. A load has a guard in each layer, shared or not. */
export class LayeredSharing implements Sharing {
  /** Fastest first, as the parts of a guard are. */
  private readonly engines: readonly Engine[];
  /** Slowest first. */
  private readonly shared: readonly Engine[];
  private readonly persistent: readonly Engine[];

  constructor(layers: readonly Layer[]) {
    this.engines = layers.map(({ engine }) => engine);
    this.shared = this.engines.filter(({ state }) => state.traits.shared).reverse();
    this.persistent = this.engines.filter(({ state }) => state.traits.persistent);
  }

  claim(guard: WriteGuard, exclusive: boolean): MaybePromise<Findings> {
    return after(this.poll(), () => run(this.claimAll(guard.path as string, exclusive)));
  }

  confirm(guard: WriteGuard): MaybePromise<void> {
    return run(this.onParts(guard, "confirm"));
  }

  unlock(guard: WriteGuard): MaybePromise<void> {
    return run(this.onParts(guard, "unlock"));
  }

  release(guard: WriteGuard): MaybePromise<void> {
    return run(this.onParts(guard, "end"));
  }

  poll(): MaybePromise<void> {
    let polled: MaybePromise<void> = undefined;
    for (const engine of this.shared) polled = after(polled, () => engine.poll());
    return polled;
  }

  pollIsDue(now: number): boolean {
    const { shared } = this;
    for (let i = 0; i < shared.length; i++) if (shared[i]!.driver.sharing?.pollIsDue?.(now) ?? true) return true;
    return false;
  }

  /** Answers `pollIsDue` as this does, in fewer steps if it can. */
  get polled(): Sharing {
    const only = this.shared.length === 1 ? this.shared[0]!.driver.sharing : undefined;
    return only?.pollIsDue ? only : this;
  }

  pinTag(tag: string): MaybePromise<void> {
    return run(reachAll(this.persistent, (engine) => engine.pinTag(tag)));
  }

  knowsTag(tag: string): MaybePromise<boolean> {
    const answers = this.persistent.map(({ driver }) => driver.sharing?.knowsTag?.(tag) ?? true);
    return after(all(answers), (known) => known.includes(true));
  }

  private *claimAll(key: string, exclusive: boolean): Task<Findings> {
    const slowestFirst: Claim[] = [];
    for (const engine of [...this.engines].reverse()) {
      // One lock is enough, and the slowest shared layer is the one that the most processes see.
      slowestFirst.push(yield* wait(engine.begin(key, exclusive && engine === this.shared[0])));
    }
    const guards = slowestFirst.map(({ guard }) => guard);
    return {
      contended: slowestFirst.some(({ contended }) => contended),
      occupant: slowestFirst[0]!.occupant,
      failure: guards.map((guard) => guard.takeFailure()).find(Boolean),
      parts: guards.reverse(),
    };
  }

  private *onParts({ parts }: WriteGuard, operation: "confirm" | "unlock" | "end"): Task<void> {
    for (const [i, part] of parts.entries()) yield* wait(this.engines[i]![operation](part));
  }
}
