import { run, wait, type MaybePromise, type Task } from "../../base/task.js";
import type { Entry } from "../../stores/contract/entry.js";
import { lifeFrom } from "../../stores/memory/key-space.js";
import type { Call } from "../call/call.js";
import type { EntryCheck, Recording } from "../policy/entry-check.js";
import { linksOf, markOf, type Anchors } from "./anchors.js";
import type { PersistentCache } from "./persistent-cache.js";

const CUT_LOOSE = "It was invalidated for another user or order, or by an earlier release";

/** Serves a result only while its anchors are as they were. */
export class AnchorCheck implements EntryCheck {
  /** Each result must have an anchor under each of `prefixes`. An instance that never changed stores them without. */
  constructor(
    private readonly cache: PersistentCache,
    private readonly anchors: Anchors,
    private readonly prefixes: readonly string[],
  ) {}

  trusts(entry: Entry): boolean {
    const topLayer = this.cache.layerIndex?.layer;
    if (!topLayer || !this.isAnchored(entry)) return false;
    const now = Date.now();
    for (const [key, mark] of linksOf(entry)) {
      const anchor = topLayer.isDirect(key, now) && topLayer.find(key);
      if (!anchor || !anchor.isYoungerThan(lifeFrom(topLayer.maxAge), now) || markOf(anchor) !== mark) return false;
      topLayer.countHit(anchor);
    }
    return true;
  }

  verify(call: Call, entry: Entry, counted: boolean): MaybePromise<string | undefined> {
    return this.isAnchored(entry) ? run(brokenLink(call, entry, counted)) : CUT_LOOSE;
  }

  record(call: Call): MaybePromise<Recording> {
    return run(this.anchors.recording(call, this.cache.anchorsOf(call)));
  }

  private isAnchored(entry: Entry): boolean {
    return this.prefixes.every((prefix) => linksOf(entry).some(([key]) => key.startsWith(prefix)));
  }
}

function* brokenLink({ entries }: Call, entry: Entry, counted: boolean): Task<string | undefined> {
  for (const [key, mark] of linksOf(entry)) {
    // A use, or a store would evict the anchor first and never copy it to a faster layer.
    const anchor = yield* wait(counted ? entries.read(key) : entries.peek(key));
    if (!anchor || markOf(anchor) !== mark) return CUT_LOOSE;
  }
  return undefined;
}
