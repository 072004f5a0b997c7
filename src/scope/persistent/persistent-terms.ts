import { Terms, type Call, type Check, type FunctionInStore } from "../../core/extend.js";
import { dependsOnOrder } from "../../keys/flatten.js";
import { keyStringOf, type Path } from "../../paths/path.js";
import { AnchorCheck } from "./anchor-check.js";
import type { Anchors } from "./anchors.js";

/** Where the results of one scope go. */
export interface Placement {
  /**
   * The scope's key prefix, without its distinction. If the receiver's fields have changed, a second prefix is the one
   * from before the change.
   */
  readonly prefixes: readonly string[];
  /**
   * A distinction is a digest of what a guess has found to set this scope apart from others with the same first prefix,
   * such as the token inside a client. It follows that prefix in each key. Empty if there is nothing of the kind.
   */
  readonly distinction: string;
  /** How often the receiver's facts had changed when these terms were made. */
  readonly changes: number;
}

/** The terms of a table in a persistent store, whose results may depend on anchors (anchors.ts). */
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
    // Arguments in which property order counts, such as `{ sort: { a: 1, b: 1 } }`, need an anchor that all orders
    // share. Most functions never get any, so the check is added only with the first.
    if (dependsOnOrder(path)) this.checkAnchors();
    return path;
  }

  /**
   * The keys of the anchors of `call`: its key under each prefix, without the distinction and ignoring property order.
   * Its own key is left out, so most calls have none.
   */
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
