/*
 * The memory stores that were given no `maxSize` keep, together, to a quarter of the heap limit.
 *
 * A store claims its room a step at a time. When the claims add up to too much, room is taken back from the stores that
 * have had the fewest uses lately for each byte, so an idle store gives way to a busy one.
 */
import { builtin, sharedByCopies } from "../../base/platform.js";

/** A store that holds less than this takes no part, and is about as small as the function that it serves. */
export const CLAIM_STEP = 16_384;
/** No heap is so small that this is over a quarter of it, so most programs never load node:v8 to ask. */
const SURELY_AVAILABLE = 2 ** 22;
/** Of the budget. Freeing this much more than is needed spreads the cost of ranking the stores over many writes. */
const HEADROOM = 1 / 256;
/** Of the budget, split evenly. It is never taken back, so that a busy store cannot empty a small and quiet one. */
const RESERVED = 1 / 4;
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

interface Lease {
  readonly tenant: WeakRef<Tenant>;
  lastUses: number;
  recentUses: number;
}

const budget = sharedByCopies("heap budget", () => ({
  limit: undefined as number | undefined,
  claimed: 0,
  leases: [] as Lease[],
  leased: new WeakSet<Tenant>(),
}));

/** The most that a store which would like `bytes` can have. */
export function availableOf(bytes: number): number {
  return bytes <= SURELY_AVAILABLE ? bytes : Math.min(bytes, (budget.limit ??= heapLimit() / 4));
}

/** For a tenant that has outgrown its claim. It keeps its newest entry. */
export function claimRoom(tenant: Tenant): void {
  if (typeof WeakRef === "undefined") return void (tenant.claimed = Infinity);
  if (!budget.leased.has(tenant)) {
    budget.leased.add(tenant);
    budget.leases.push({ tenant: new WeakRef(tenant), lastUses: 0, recentUses: 0 });
    budget.claimed += tenant.claimed;
  }
  budget.claimed += tenant.bytes + CLAIM_STEP - tenant.claimed;
  tenant.claimed = tenant.bytes + CLAIM_STEP;
  if (availableOf(budget.claimed) < budget.claimed) reclaim(budget.limit!, tenant);
}

function reclaim(limit: number, claimant: Tenant): void {
  const ranking: [tenant: Tenant, bytesPerUse: number][] = [];
  budget.claimed = 0;
  budget.leases = budget.leases.filter((lease) => {
    const tenant = lease.tenant.deref();
    if (tenant === undefined) return false;
    lease.recentUses = lease.recentUses * FADING + tenant.uses - lease.lastUses;
    lease.lastUses = tenant.uses;
    budget.claimed += tenant.claimed = tenant.bytes;
    return ranking.push([tenant, tenant.bytes / (lease.recentUses + 1)]);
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

/** In bytes. Where it cannot be known, each store has just its own limit. */
function heapLimit(): number {
  try {
    // Bun makes its figure up from the memory that has been used so far.
    if ("Bun" in globalThis) return Infinity;
    return (
      (builtin("v8" as "fs") as unknown as typeof import("node:v8")).getHeapStatistics().heap_size_limit || Infinity
    );
  } catch {
    return Infinity;
  }
}
