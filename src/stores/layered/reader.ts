import { after, all, attempt, run, wait, type MaybePromise, type Task } from "../../base/task.js";
import { entryWith, hasExpired, type Entry } from "../contract/entry.js";
import type { StoreState } from "../contract/state.js";
import type { WriteGuard } from "../contract/write-guard.js";
import type { Layer } from "./layer.js";

/** Reads from the fastest layer down, and copies what it finds into those above. */
export class LayerReader {
  constructor(
    private readonly state: StoreState,
    private readonly layers: readonly Layer[],
  ) {}

  read(key: string, use: boolean): MaybePromise<Entry | undefined> {
    const readSlower = (): MaybePromise<Entry | undefined> =>
      after(run(this.readFrom(1, [key], use)), ([entry]) => entry);
    return after(this.readLayer(this.layers[0]!, key, use), (entry) => entry ?? readSlower());
  }

  readMany(keys: readonly string[], use: boolean): MaybePromise<(Entry | undefined)[]> {
    return run(this.readFrom(0, keys, use));
  }

  private readLayer(layer: Layer, key: string, use: boolean): MaybePromise<Entry | undefined> {
    const { engine } = layer;
    const read = attempt(
      () => (use ? engine.read(key) : engine.peek(key)),
      (error) => void this.state.reporter.recovered(error, key),
    );
    return after(read, (entry) => this.ifUsable(layer, key, entry));
  }

  private readLayerMany(layer: Layer, keys: string[], use: boolean): MaybePromise<(Entry | undefined)[]> {
    if (!use || keys.length === 1) return all(keys.map((key) => this.readLayer(layer, key, use)));
    const read = attempt(
      () => layer.engine.readMany(keys),
      (error) => void this.state.reporter.recovered(error),
    );
    return after(read, (entries) => keys.map((key, i) => this.ifUsable(layer, key, entries?.[i])));
  }

  /** An entry may have reached its layer some other way than through this store, and so with a longer life. */
  private ifUsable({ outdated }: Layer, key: string, entry: Entry | undefined): Entry | undefined {
    if (!entry || outdated.has(key, entry)) return undefined;
    const expiresAt = entry.writtenAt + this.state.maxAge;
    if (expiresAt >= entry.expiresAt) return entry;
    const limited = entryWith(entry, entry.value, expiresAt);
    return hasExpired(limited) ? undefined : limited;
  }

  /** Each layer, from `first` down, is asked for what those above it lack. */
  private *readFrom(first: number, keys: readonly string[], use: boolean): Task<(Entry | undefined)[]> {
    const { layers } = this;
    const entries: (Entry | undefined)[] = keys.map(() => undefined);
    const guards: WriteGuard[][] = [];
    try {
      let missing = [...keys.keys()];
      for (let level = first; level < layers.length && missing.length > 0; level++) {
        // A change to any layer, from the time it missed until the copy reaches it, stops the copy.
        const copies = use && level > 0;
        if (copies) for (const i of missing) guards[i] ??= layers.map(({ engine }) => engine.guard(keys[i]!, "copy"));
        const found = yield* wait(
          this.readLayerMany(
            layers[level]!,
            missing.map((i) => keys[i]!),
            use,
          ),
        );
        missing.forEach((i, place) => (entries[i] = found[place]));
        const hits = copies ? missing.filter((i) => entries[i]) : [];
        yield* wait(all(hits.map((i) => run(this.copyUp(level, keys[i]!, entries[i]!, guards[i]!)))));
        missing = missing.filter((i) => !entries[i]);
      }
      return entries;
    } finally {
      guards.forEach((ofKey) => ofKey.forEach((guard, level) => layers[level]!.engine.unguard(guard)));
    }
  }

  private *copyUp(from: number, key: string, entry: Entry, guards: WriteGuard[]): Task<void> {
    for (let level = from - 1; level >= 0 && guards.every((guard) => guard.allows(entry.tags)); level--) {
      try {
        const { engine, outdated } = this.layers[level]!;
        if ((yield* wait(engine.write(key, entry, guards[level]))).kept) outdated.delete({ key });
      } catch (error) {
        this.state.reporter.recovered(error, key);
      }
    }
  }
}
