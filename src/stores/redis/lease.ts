/*
 * Nothing is written to Redis without a ticket, which the writer first puts beside the entry. Whatever changes the
 * entry deletes the tickets, and a write whose ticket is gone is refused. So an invalidation on any node beats a load
 * under way, and also a write that timed out and that a client's queue delivers later. If Redis evicts a ticket or
 * restarts, one write is lost and nothing else.
 *
 * The lock only saves work: it says which load the others should wait for. Correctness never rests on it.
 */
import { sharedByCopies } from "../../base/platform.js";
import { ignore } from "../../base/task.js";
import { startBackgroundTimer, type Timer } from "../../base/timers.js";
import type { WriteGuard } from "../contract/write-guard.js";
import type { Link } from "./link.js";
import { newNonce } from "./messages.js";
import { BEGIN_LOAD, FINGERPRINT_LENGTH, LEASE, RELEASE, RENEW, UNLOCK } from "./scripts.js";
import type { LogPlace, Tags } from "./tags.js";

/** Two renewals in a row may fail before the lease lapses. */
const RENEWAL_INTERVAL = LEASE * 0.3;

/** One load's ticket, its lock and its place in the log of tags. */
export class Lease {
  private readonly thread = sharedByCopies("redis.thread", () => `load:${newNonce()}:`);
  readonly ticket = this.thread + newNonce();
  private ticketed = false;
  private locked = false;
  private ended = false;
  private place: LogPlace | undefined = undefined;
  /** Of the frame that this load has sent. */
  private fingerprint: Buffer | undefined = undefined;
  private renewal: Timer = undefined;
  private checking: Promise<void> | undefined = undefined;
  private nextCheck: Promise<void> | undefined = undefined;

  constructor(
    private readonly link: Link,
    private readonly tags: Tags,
    private readonly keys: readonly string[],
    private readonly guard: WriteGuard,
  ) {}

  async begin(exclusive: boolean): Promise<void> {
    // Both are awaited even if one fails, so that `release` knows what there is to give back.
    const steps = await Promise.allSettled([
      this.takeTicket(exclusive),
      this.tags.joinLog().then((place) => (this.place = place)),
    ]);
    for (const step of steps) if (step.status === "rejected") throw step.reason;
    this.renewLater();
  }

  /** An answer counts only for those who asked before it was sent for, so later callers share the next one. */
  confirm(): Promise<void> {
    if (!this.checking) return (this.checking = this.check().finally(() => (this.checking = undefined)));
    return (this.nextCheck ??= this.checking.catch(ignore).then(() => {
      this.nextCheck = undefined;
      return this.confirm();
    }));
  }

  /** Tells the guard of the tags that were invalidated since the load began. */
  async catchUpOnTags(): Promise<void> {
    const invalidated = this.place && (await this.tags.readLog(this.place));
    if (!invalidated) this.guard.revoked = true;
    else if (invalidated.length > 0) this.guard.revokeTags(invalidated);
  }

  /** `commit` uses up the ticket and the lock, whether or not it is allowed to store `frame`. */
  async spend<Result>(frame: Buffer, commit: () => Promise<Result>): Promise<Result> {
    this.fingerprint = frame.subarray(0, FINGERPRINT_LENGTH);
    const result = await commit();
    this.ticketed = this.locked = false;
    return result;
  }

  async unlock(): Promise<void> {
    if (!this.locked) return;
    this.locked = false;
    await this.link.tidy(UNLOCK, this.keys, [this.ticket]);
  }

  async release(): Promise<void> {
    this.ended = true;
    clearTimeout(this.renewal);
    await Promise.all([this.ticketed && this.returnTicket(), this.place && this.tags.leaveLog(this.place)]);
  }

  private async takeTicket(exclusive: boolean): Promise<void> {
    const args = [this.ticket, exclusive ? this.thread : ""];
    const taken = await this.link.run(BEGIN_LOAD, this.keys, args, () => this.returnTicket());
    this.ticketed = true;
    this.guard.contended = Number(taken) === 1;
    this.locked = exclusive && !this.guard.contended;
  }

  private returnTicket(): Promise<void> {
    return this.link.tidy(RELEASE, this.keys, [this.ticket]);
  }

  private async check(): Promise<void> {
    if (this.ended) return;
    const keepsLock = this.locked && !this.guard.revoked;
    const renewed = this.link.run(RENEW, this.keys, [this.ticket, keepsLock ? "1" : ""]).then((found) => {
      // A ticket that is gone because this load's own result has taken its place is no invalidation.
      if (Buffer.isBuffer(found) && !this.fingerprint?.equals(found)) this.guard.revoked = true;
    });
    await Promise.all([renewed, this.catchUpOnTags()]);
  }

  private renewLater(): void {
    if (this.ended) return;
    this.renewal = startBackgroundTimer(RENEWAL_INTERVAL, () => {
      // A failure here is met again, and reported, by the write.
      void this.confirm()
        .catch(ignore)
        .then(() => (this.guard.revoked ? this.unlock().catch(ignore) : this.renewLater()));
    });
  }
}
