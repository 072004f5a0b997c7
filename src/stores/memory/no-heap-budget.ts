// A browser cannot tell the size of its heap, so there each store has just its own limit. The "browser" field of
// package.json has bundlers put this file in the place of heap-budget.ts, to keep bundles small. A browser bundle
// that is run under Node has no shared budget either, so its stores need a `maxSize`.
import type * as HeapBudget from "./heap-budget.js";

export const SURELY_AVAILABLE: typeof HeapBudget.SURELY_AVAILABLE = Infinity;
export const budgetFor: typeof HeapBudget.budgetFor = () => Infinity;
export const adjustClaim: typeof HeapBudget.adjustClaim = () => undefined;
