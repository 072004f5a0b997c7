import type { Engine } from "../contract/engine.js";
import type { MemoryEntries } from "../memory/entries.js";
import type { MemoryEntry } from "../memory/key-space.js";
import type { Layer } from "./layer.js";

/** A memoized function's direct way into the memory layer of a layered store, for a hit that needs nothing else. */
export class TopLayer {
  constructor(
    private readonly layered: Engine,
    private readonly layer: Layer,
    private readonly entries: MemoryEntries,
  ) {}

  readonly holds = (key: string): boolean => this.entries.strings.byPath.get(key) !== undefined;

  /** What a read at the time `now` would find at once and tell nobody of, though it may have expired. */
  find(key: string, now: number): MemoryEntry | undefined {
    const { layered, entries } = this;
    const { state } = layered;
    // Each face polls by itself, and what either learns reaches the layer.
    if (layered.driver.pollIsDue!(now) && layered.nonBlocking.driver.pollIsDue!(now)) return undefined;
    if (layered.nonBlocking.isChanging(key) || !this.layer.outdated.empty) return undefined;
    if (state.reporter.observed || entries.state.reporter.observed) return undefined;
    const held = entries.strings.byPath.get(key);
    return held !== undefined && now < held.writtenAt + state.maxAge ? held : undefined;
  }

  countHit(held: MemoryEntry): void {
    const { policy, state } = this.entries;
    policy.touch(held);
    state.reporter.hits++;
    this.layered.state.reporter.hits++;
  }
}
