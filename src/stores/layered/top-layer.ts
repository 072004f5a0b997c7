import type { Reporter } from "../../base/reporter.js";
import type { Policy } from "../../eviction/policy.js";
import type { Engine } from "../contract/engine.js";
import type { Outdated } from "../contract/outdated.js";
import type { Sequencer } from "../contract/sequencer.js";
import type { Sharing } from "../contract/sharing.js";
import type { MemoryEntries } from "../memory/entries.js";
import type { MemoryEntry } from "../memory/key-space.js";
import type { LayeredSharing } from "./sharing.js";

/**
 * The memory layer of a layered store, as a hit that needs nothing else sees it. Each step from one object to the next
 * shows in the time of a hit, so it holds all that it asks.
 */
export class TopLayer {
  /** The layered store's. An entry may have reached the layer some other way, and so with a longer life. */
  readonly maxAge: number;
  private readonly sequencer: Sequencer | undefined;
  private readonly polled: Sharing;
  private readonly polledWithoutBlocking: Sharing;
  private readonly reporter: Reporter;
  private readonly layerReporter: Reporter;
  private readonly policy: Policy<MemoryEntry>;

  constructor(
    layered: Engine,
    private readonly outdated: Outdated,
    private readonly entries: MemoryEntries,
  ) {
    this.maxAge = layered.state.maxAge;
    this.sequencer = layered.nonBlocking.sequencer;
    this.polledWithoutBlocking = layered.nonBlocking.driver.sharing!;
    this.polled = (layered.driver.sharing as LayeredSharing).polled;
    this.reporter = layered.state.reporter;
    this.layerReporter = entries.state.reporter;
    this.policy = entries.policy;
  }

  /** Whether a read of `key` at the time `now` would go straight to the layer. */
  isDirect(key: string, now: number): boolean {
    // Each face polls by itself, and what either learns reaches the layer.
    if (this.polled.pollIsDue!(now) && this.polledWithoutBlocking.pollIsDue!(now)) return false;
    return this.sequencer?.isChanging(key) !== true && this.outdated.empty;
  }

  /** It may have expired. */
  find(key: string): MemoryEntry | undefined {
    return this.entries.strings.byPath.get(key);
  }

  countHit(held: MemoryEntry): void {
    this.policy.touch(held);
    this.layerReporter.hits++;
    this.reporter.hits++;
  }
}
