/*
 * The memory stores that were given no `maxSize` keep, together, to a quarter of the heap limit.
 *
 * A store claims its room a step at a time. When the claims add up to too much, room is taken back from the stores that
 * have had the fewest uses lately for each byte, so an idle store gives way to a busy one.
 *
 * That takes a WeakRef to each store, which keeps it alive until the current job ends. A loop that memoizes a new
 * function in each turn would fill the whole budget with garbage. So a part of the budget is for stores that are not
 * watched, and a store is watched only when that part may be full.
 */
import type { HeapInfo } from "node:v8";
import { sharedByVersions } from "../../base/copies.js";
import { builtin } from "../../base/platform.js";
import { HAS_WEAK_REFERENCES } from "./weak-result.js";

/** In bytes. About what the function that a store serves takes by itself. */
const CLAIM_STEP = 8192;
/** No heap is so small that this is over a quarter of it, so most programs never load node:v8 to ask. */
export const SURELY_AVAILABLE = 2 ** 22;
/** Of the budget. Freeing this much more than is needed spreads the cost of ranking the stores over many writes. */
const HEADROOM = 1 / 256;
/** Of the budget, split evenly. It is never taken back, so that a busy store cannot empty a small and quiet one. */
const RESERVED = 1 / 8;
/** Of the budget. */
const UNWATCHED = 1 / 4;
/** Of its claim, what a store must be using to keep it. */
const LEAST_USED = 0.9;
/** The weight left to earlier uses after each ranking. */
const FADING = 0.9;

/** A store, as the budget sees it. */
export interface Tenant {
  readonly bytes: number;
  /** Its reads and writes so far. */
  readonly uses: number;
  /** The bytes that it may hold without asking. */
  claimed: number;
  evictDownTo(bytes: number, fewestEntries: number): void;
}

/** What the budget knows of a store that it watches. */
interface Watch {
  readonly tenant: WeakRef<Tenant>;
  lastUses: number;
  recentUses: number;
}

// Released copies of the package share the object below, so its properties, and those of a Watch and a Tenant, must
// keep their names. These two are not about the leases of Redis.
const WATCHES = "leases";
const WATCHED = "leased";

const budget = sharedByVersions("heap budget", () => ({
  limit: undefined as number | undefined,
  claimed: 0,
  /** The claims of stores that are not watched, many of which may be gone. */
  unwatched: 0,
  [WATCHES]: [] as Watch[],
  [WATCHED]: new WeakSet<Tenant>(),
}));

/** The budget, or `Infinity` if `bytes` are so few that there is no need to ask. */
export function budgetFor(bytes: number): number {
  if (bytes <= SURELY_AVAILABLE) return Infinity;
  return (budget.limit ??= (heapStatistics()?.heap_size_limit || Infinity) / 4);
}

/** Follows each write. The tenant keeps its newest entry. */
export function adjustClaim(tenant: Tenant): void {
  const { bytes, claimed } = tenant;
  // A claim that is far too large would let an emptied store fill up again unnoticed.
  if (bytes > claimed || bytes < claimed * LEAST_USED - CLAIM_STEP) renewClaim(tenant);
}

function renewClaim(tenant: Tenant): void {
  const claim = tenant.bytes * (1 + HEADROOM) + CLAIM_STEP;
  budget[budget[WATCHED].has(tenant) ? "claimed" : "unwatched"] += claim - tenant.claimed;
  tenant.claimed = claim;
  const limit = budgetFor(budget.claimed + budget.unwatched);
  if (!budget[WATCHED].has(tenant) && budget.unwatched > limit * UNWATCHED && memoryInUse() > limit * UNWATCHED) {
    budget[WATCHED].add(tenant);
    budget[WATCHES].push({ tenant: new WeakRef(tenant), lastUses: 0, recentUses: 0 });
    budget.unwatched -= claim;
    budget.claimed += claim;
  }
  const forWatched = limit - Math.min(budget.unwatched, limit * UNWATCHED);
  if (budget.claimed > forWatched) reclaim(forWatched, tenant);
}

function reclaim(limit: number, claimant: Tenant): void {
  const ranking: [tenant: Tenant, bytesPerUse: number][] = [];
  budget.claimed = 0;
  budget[WATCHES] = budget[WATCHES].filter((watch) => {
    const tenant = watch.tenant.deref();
    if (tenant === undefined) return false;
    watch.recentUses = watch.recentUses * FADING + tenant.uses - watch.lastUses;
    watch.lastUses = tenant.uses;
    budget.claimed += tenant.claimed = tenant.bytes;
    return ranking.push([tenant, tenant.bytes / (watch.recentUses + 1)]);
  });
  const reserved = (limit * RESERVED) / ranking.length;
  for (const [tenant] of ranking.sort((a, b) => b[1] - a[1])) {
    const excess = budget.claimed - limit * (1 - HEADROOM);
    if (excess <= 0) break;
    tenant.evictDownTo(Math.max(reserved, tenant.bytes - excess), tenant === claimant ? 1 : 0);
    budget.claimed += tenant.bytes - tenant.claimed;
    tenant.claimed = tenant.bytes;
  }
}

function memoryInUse(): number {
  const { used_heap_size, external_memory } = heapStatistics()!;
  return used_heap_size + external_memory;
}

/** Where they cannot be had, each store has just its own limit. Bun makes its figures up from the memory used so far. */
function heapStatistics(): HeapInfo | undefined {
  try {
    return "Bun" in globalThis || !HAS_WEAK_REFERENCES ? undefined : builtin("v8")!.getHeapStatistics();
  } catch {
    return undefined;
  }
}
