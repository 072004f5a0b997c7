import { run, wait, type MaybePromise, type Task } from "../../base/task.js";
import type { Call, Check, Recording } from "../../core/extend.js";
import type { Entry } from "../../stores/contract/entry.js";
import type { Table } from "../../stores/contract/table.js";
import { linksOf, markOf, type Anchors } from "./anchors.js";

const CUT_LOOSE = "It was invalidated for another user or order, or by an earlier release";

/** Serves a result only while each of its anchors still has the mark that the result noted. See anchors.ts. */
export class AnchorCheck implements Check {
  /**
   * A result is refused unless it has an anchor under each of `prefixes`, since an invalidation there could not have
   * reached it. An instance whose fields never changed may have stored such a result under the same key.
   */
  constructor(
    private readonly anchors: Anchors,
    private readonly prefixes: readonly string[],
    private readonly keysFor: (call: Call) => string[],
  ) {}

  trusts(entry: Entry, table: Table): boolean {
    if (!this.isAnchored(entry)) return false;
    return linksOf(entry).every(([key, mark]) => table.hasAtHand(key, (anchor) => markOf(anchor) === mark));
  }

  verify(call: Call, entry: Entry, counted: boolean): MaybePromise<string | undefined> {
    return this.isAnchored(entry) ? run(brokenLink(call, entry, counted)) : CUT_LOOSE;
  }

  record(call: Call): MaybePromise<Recording> {
    return run(this.anchors.recording(call, this.keysFor(call)));
  }

  private isAnchored(entry: Entry): boolean {
    return this.prefixes.every((prefix) => linksOf(entry).some(([key]) => key.startsWith(prefix)));
  }
}

function* brokenLink({ table: { engine } }: Call, entry: Entry, counted: boolean): Task<string | undefined> {
  for (const [key, mark] of linksOf(entry)) {
    // A call's read of the anchor counts as a use. Otherwise a store would evict the anchor before the results that
    // need it, and would never copy it to a faster layer.
    const anchor = yield* wait(counted ? engine.read(key) : engine.peek(key));
    if (!anchor || markOf(anchor) !== mark) return CUT_LOOSE;
  }
  return undefined;
}
