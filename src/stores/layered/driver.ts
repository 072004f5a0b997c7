/*
 * Changes go from the slowest layer up, so that a reader who comes in between cannot copy an outdated entry into a
 * layer that was cleaned already.
 */
import { after, attempt, failuresOf, reachAll, run, wait, type MaybePromise, type Task } from "../../base/task.js";
import { distinct } from "../../paths/text-map.js";
import type { Driver } from "../contract/driver.js";
import type { Engine } from "../contract/engine.js";
import type { Change, Entry } from "../contract/entry.js";
import type { StoreState } from "../contract/state.js";
import type { Table, TableTerms } from "../contract/table.js";
import type { WriteGuard } from "../contract/write-guard.js";
import type { Written } from "../contract/written.js";
import { drop, type Layer } from "./layer.js";
import { LayerReader } from "./reader.js";
import { LayeredSharing } from "./sharing.js";
import { LayeredTable } from "./table.js";
import type { TopLayer } from "./top-layer.js";

type LayerOperation = (layer: Layer) => MaybePromise<unknown>;

export class LayeredDriver implements Driver {
  /** Present if the fastest layer is plain memory, which makes no copies and has no listener. */
  topLayer: TopLayer | undefined = undefined;
  readonly sharing: LayeredSharing;
  private readonly reader: LayerReader;
  private readonly slowestFirst: readonly Layer[];

  constructor(
    private readonly state: StoreState,
    private readonly layers: readonly Layer[],
  ) {
    this.reader = new LayerReader(state, layers);
    this.slowestFirst = [...layers].reverse();
    this.sharing = new LayeredSharing(layers);
  }

  tableFor<Terms extends TableTerms>(engine: Engine, terms: Terms): Table<Terms> | undefined {
    return this.topLayer && new LayeredTable(engine, terms, this.topLayer);
  }

  read(key: string, use: boolean): MaybePromise<Entry | undefined> {
    return after(this.sharing.poll(), () => this.reader.read(key, use));
  }

  readMany(keys: readonly string[], use: boolean): MaybePromise<(Entry | undefined)[]> {
    return after(this.sharing.poll(), () => this.reader.readMany(keys, use));
  }

  holdsExpired(key: string): MaybePromise<boolean> {
    return this.slowestFirst[0]!.engine.driver.holdsExpired?.(key) ?? false;
  }

  write(key: string, entry: Entry, guard: WriteGuard | undefined): MaybePromise<Written> {
    // A poll may empty the faster layers, which had better happen before they are written.
    return after(guard ? undefined : this.sharing.poll(), () => run(this.writeAll(key, entry, guard)));
  }

  remove(key: string): MaybePromise<boolean> {
    return run(this.removeEverywhere(key));
  }

  removeTagged(tags: readonly string[]): MaybePromise<void> {
    return this.dropEverywhere({ tags });
  }

  removePrefixed(prefix: string): MaybePromise<void> {
    return this.dropEverywhere({ prefix });
  }

  keys(): MaybePromise<string[]> {
    return after(this.sharing.poll(), () => run(this.liveKeys()));
  }

  prune(): MaybePromise<string[]> {
    return run(this.pruneAll());
  }

  evict(count: number): MaybePromise<string[]> {
    return run(this.evictFromSlowest(count));
  }

  close(): MaybePromise<void> {
    return run(this.onAll(({ engine }) => engine.close()));
  }

  destroy(): MaybePromise<void> {
    return run(this.onAll(({ engine }) => engine.destroy()));
  }

  private *writeAll(key: string, entry: Entry, guard: WriteGuard | undefined): Task<Written> {
    const { layers } = this;
    const purpose = guard?.purpose ?? "set";
    const parts = purpose === "load" ? guard!.parts : layers.map(({ engine }) => engine.guard(key, purpose));
    const outrun = (): boolean => purpose !== "set" && !(guard!.allows(entry.tags) && parts.every(allowsEntry));
    const allowsEntry = (part: WriteGuard): boolean => part.allows(entry.tags);
    const failures: unknown[] = [];
    const failedDrops: unknown[] = [];
    const outcomes: Written[] = [];
    try {
      for (let i = layers.length - 1; i >= 0 && !outrun(); i--) {
        const { engine, outdated } = layers[i]!;
        // A set always reaches the slowest layer. A faster one is skipped if it was changed in the meantime.
        const part = purpose === "set" && i === layers.length - 1 ? undefined : parts[i];
        const written = yield* wait(
          attempt(
            () => engine.write(key, entry, part),
            (error) => void failures.push(error),
          ),
        );
        if (written) outcomes.unshift(written);
        if (written?.kept) outdated.delete({ key });
        else if (!outrun()) failedDrops.push(...(yield* this.dropOlder(layers[i]!, key, part, purpose === "set")));
      }
    } finally {
      if (purpose !== "load") parts.forEach((part, i) => layers[i]!.engine.unguard(part));
    }
    if (failures.length === layers.length) throw failures.pop();
    // Replacing a function's result is an invalidation, and other processes may still read the old one in that layer.
    if (purpose === "set" && entry.stamp && failedDrops.length > 0) throw failedDrops[0];
    for (const error of failures) {
      this.state.reporter.failed(error, key);
      // A load reports the failure as its function's own.
      if (purpose !== "load") this.state.reporter.swallowed(error);
    }
    return {
      kept: outcomes.some(({ kept }) => kept),
      failure: purpose === "load" ? (failures[0] ?? outcomes.find(({ failure }) => failure)?.failure) : undefined,
      refusal: outcomes.find(({ refusal }) => refusal)?.refusal,
    };
  }

  /** `layer` did not take the new value, so its older one must not come back. Gives the failure, if any. */
  private *dropOlder(
    { engine, outdated }: Layer,
    key: string,
    part: WriteGuard | undefined,
    replaced: boolean,
  ): Task<unknown[]> {
    try {
      yield* wait(engine.remove(key));
      return [];
    } catch (error) {
      // Reported by the layer. A load's result outdates nothing: an older one is still right for as long as it lives.
      if (replaced) outdated.add({ key });
      return [error];
    } finally {
      // The removal was ours, and is no reason to stop at the layers above.
      part?.rearm();
    }
  }

  private *removeEverywhere(key: string): Task<boolean> {
    let found = false;
    yield* this.onAll((layer) => after(drop(layer, { key }), (removed) => (found ||= removed)));
    if (found) this.state.removed(key, "removed");
    return found;
  }

  private dropEverywhere(change: Change): MaybePromise<void> {
    return run(this.onAll((layer) => drop(layer, change)));
  }

  /** A layer may list entries that a read would pass over. Only where that can be so are they read to find out. */
  private *liveKeys(): Task<string[]> {
    const live: string[] = [];
    for (const key of yield* this.union((engine) => engine.keys())) {
      const inDoubt = this.state.maxAge !== Infinity || this.layers.some(({ outdated }) => outdated.mayHave(key));
      if (!inDoubt || (yield* wait(this.read(key, false)))) live.push(key);
    }
    return live;
  }

  private *pruneAll(): Task<string[]> {
    const gone: string[] = [];
    for (const key of yield* this.union((engine) => engine.prune())) {
      if (!(yield* wait(this.read(key, false)))) gone.push(key);
    }
    return gone;
  }

  private *evictFromSlowest(count: number): Task<string[]> {
    const evicted = new Set<string>();
    yield* this.onWorking(({ engine }) =>
      evicted.size < count
        ? after(engine.evict(count - evicted.size), (victims) => run(this.evictEverywhere(victims, evicted)))
        : undefined,
    );
    return [...evicted];
  }

  private *evictEverywhere(victims: readonly string[], evicted: Set<string>): Task<void> {
    for (const key of victims) {
      yield* this.onWorking((layer) => drop(layer, { key }));
      evicted.add(key);
      // The layer that chose it has counted it.
      this.state.reporter.emit({ type: "remove", key, cause: "evicted" });
    }
  }

  /** The keys that `list` gives for the layers that work. */
  private *union(list: (engine: Engine) => MaybePromise<string[]>): Task<string[]> {
    const lists: string[][] = [];
    yield* this.onWorking(({ engine }) => after(list(engine), (keys) => lists.push(keys)));
    return distinct(lists.flat());
  }

  /** Throws only if every layer fails. */
  private *onWorking(operation: LayerOperation): Task<void> {
    const failures = yield* failuresOf(this.slowestFirst, operation);
    if (failures.length === this.layers.length) throw failures[0];
    for (const error of failures) this.state.reporter.recovered(error);
  }

  private onAll(operation: LayerOperation): Task<void> {
    return reachAll(this.slowestFirst, operation);
  }
}
