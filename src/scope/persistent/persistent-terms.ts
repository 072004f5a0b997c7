import { Terms, type Call, type Check, type FunctionInStore } from "../../core/extend.js";
import { dependsOnOrder } from "../../keys/flatten.js";
import { keyStringOf, type Path } from "../../paths/path.js";
import { AnchorCheck } from "./anchor-check.js";
import type { Anchors } from "./anchors.js";

/** Where the results of one scope go. */
export interface Placement {
  /** The prefix that the scope has without any guess, then the one that it had before its fields changed. */
  readonly prefixes: readonly string[];
  /** A digest of what sets the scope apart from others with the same first prefix. Empty if nothing does. */
  readonly distinction: string;
  /** How often the fields of its receiver had changed when it was opened. */
  readonly changes: number;
}

/** The terms of a table in a persistent store, whose results may hang on anchors. */
export class PersistentTerms extends Terms {
  readonly anchorCheck: AnchorCheck;

  constructor(
    fn: FunctionInStore,
    readonly placement: Placement,
    anchors: Anchors,
    checks: readonly Check[],
  ) {
    const { prefixes, distinction } = placement;
    super(fn, prefixes[0] + (distinction && `${distinction}:`), checks, undefined, prefixes.join() + distinction);
    const shared = distinction ? prefixes : prefixes.slice(1);
    this.anchorCheck = new AnchorCheck(anchors, shared, (call) => this.anchorsOf(call));
    if (shared.length > 0) this.checkAnchors();
  }

  override pathOf(args: readonly unknown[], known?: Path): Path {
    const path = super.pathOf(args, known);
    // Most functions never see a key in which order counts, and their hits are spared the check.
    if (dependsOnOrder(path)) this.checkAnchors();
    return path;
  }

  /** The keys that the entry of `call` hangs on. Most calls have none. */
  anchorsOf(call: Call): string[] {
    if (!this.checks.includes(this.anchorCheck)) return [];
    const { keying } = this;
    const path = keying.pathOf([...(call.argumentsAsCalled() ?? call.args)], { ...keying.reading, ignoreOrder: true });
    return this.placement.prefixes.map((prefix) => keyStringOf(prefix, path)).filter((key) => key !== call.key);
  }

  private checkAnchors(): void {
    if (!this.checks.includes(this.anchorCheck)) this.checks = [this.anchorCheck, ...this.checks];
  }
}
