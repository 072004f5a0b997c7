import { run, wait, type MaybePromise, type Task } from "../../base/task.js";
import type { Call, Check, Recording } from "../../core/extend.js";
import type { Entry } from "../../stores/contract/entry.js";
import type { Table } from "../../stores/contract/table.js";
import { linksOf, markOf, type Anchors } from "./anchors.js";

const CUT_LOOSE = "It was invalidated for another user or order, or by an earlier release";

/** Serves a result only while its anchors are as they were. */
export class AnchorCheck implements Check {
  /** Each result must have an anchor under each of `prefixes`. An instance that never changed stores results without. */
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
    // The read counts as a use, or a store would evict the anchor first and never copy it to a faster layer.
    const anchor = yield* wait(counted ? engine.read(key) : engine.peek(key));
    if (!anchor || markOf(anchor) !== mark) return CUT_LOOSE;
  }
  return undefined;
}
