import { after, reachAll, run, type MaybePromise } from "../../base/task.js";
import { dependsOnOrder } from "../../keys/flatten.js";
import { digestPath, type Path } from "../../paths/path.js";
import type { Entry } from "../../stores/contract/entry.js";
import type { Call } from "../call/call.js";
import type { FunctionCache } from "../function/function-cache.js";
import { ScopedCache } from "../function/scoped-cache.js";
import type { EntryCheck } from "../policy/entry-check.js";
import { AnchorCheck } from "./anchor-check.js";
import type { Anchors } from "./anchors.js";

/** Where the results of one scope go. */
export interface Placement {
  /** The prefix that it has without any guess, then the one that it had before its fields changed. */
  readonly prefixes: readonly string[];
  /** A digest of what sets it apart from the others with the first of those. Empty if nothing does. */
  readonly distinction: string;
}

/** One function in a persistent store, for one scope. */
export class PersistentCache extends ScopedCache {
  /** How often the fields of its receiver had changed when it was opened. */
  changes = 0;
  private readonly anchorCheck: AnchorCheck;

  constructor(
    functionCache: FunctionCache,
    private readonly placement: Placement,
    anchors: Anchors,
    siteChecks: readonly EntryCheck[],
  ) {
    const { prefixes, distinction } = placement;
    super(
      functionCache,
      prefixes.join() + distinction,
      prefixes[0] + (distinction && `${distinction}:`),
      undefined,
      siteChecks,
    );
    const shared = distinction ? prefixes : prefixes.slice(1);
    this.anchorCheck = new AnchorCheck(this, anchors, shared);
    if (shared.length > 0) this.checks = [this.anchorCheck, ...this.checks];
  }

  override pathOf(args: readonly unknown[], known?: Path): Path {
    const path = super.pathOf(args, known);
    // Most functions never see a key in which order counts, and their hits are spared the check.
    if (dependsOnOrder(path) && !this.checks.includes(this.anchorCheck))
      this.checks = [this.anchorCheck, ...this.checks];
    return path;
  }

  /** The keys that the entry of `call` hangs on. Most calls have none. */
  anchorsOf(call: Call): string[] {
    if (!this.checks.includes(this.anchorCheck)) return [];
    const { keying } = this.functionCache;
    const path = keying.pathOf([...(call.argumentsAsCalled() ?? call.args)], { ...keying.reading, ignoreOrder: true });
    return this.placement.prefixes.map((prefix) => prefix + digestPath(prefix, path)).filter((key) => key !== call.key);
  }

  override reattached(call: Call, entry: Entry): MaybePromise<Entry | undefined> {
    return after(this.anchorCheck.record(call), (seal) => seal(entry));
  }

  override clear(blocking: boolean): MaybePromise<void> {
    const { engine } = this.functionCache;
    return run(
      reachAll(this.placement.prefixes, (prefix) => (blocking ? engine : engine.nonBlocking).removePrefixed(prefix)),
    );
  }
}
