import type { MaybePromise } from "../../base/task.js";
import type { Findings, Sharing } from "../contract/sharing.js";
import type { WriteGuard } from "../contract/write-guard.js";
import { Lease, type Lessor } from "./lease.js";
import type { Subscription } from "./subscription.js";
import type { Tags } from "./tags.js";

/** The half of a driver that deals with the other processes which use the prefix. Each load has a lease. */
export class RedisSharing implements Sharing {
  private readonly leases = new WeakMap<WriteGuard, Lease>();

  constructor(
    private readonly lessor: Lessor,
    private readonly tags: Tags,
    private readonly subscription: Subscription,
  ) {}

  /** Absent for a guard that is not a load's. */
  leaseOf(guard: WriteGuard): Lease | undefined {
    return this.leases.get(guard);
  }

  claim(guard: WriteGuard, exclusive: boolean): Promise<Findings> {
    const lease = new Lease(this.lessor, guard);
    this.leases.set(guard, lease);
    return lease.begin(exclusive);
  }

  confirm(guard: WriteGuard): MaybePromise<void> {
    return this.leaseOf(guard)?.confirm();
  }

  unlock(guard: WriteGuard): MaybePromise<void> {
    return this.leaseOf(guard)?.unlock();
  }

  release(guard: WriteGuard): MaybePromise<void> {
    return this.leaseOf(guard)?.release();
  }

  pollIsDue(): boolean {
    return this.subscription.isDue;
  }

  poll(): MaybePromise<void> {
    return this.subscription.ensure();
  }

  /** The load that asks is about to read the layers above, and what it finds there goes into a result that lasts. */
  async pinTag(tag: string): Promise<void> {
    await Promise.all([this.tags.pin(tag), this.subscription.catchUp()]);
  }

  knowsTag(tag: string): Promise<boolean> {
    return this.tags.isKnown(tag);
  }
}
