import { isThenable, run, type MaybePromise, type Task } from "../../base/task.js";
import type { Findings, Sharing } from "../contract/sharing.js";
import type { WriteGuard } from "../contract/write-guard.js";
import { POLL_INTERVAL } from "../machine/intervals.js";
import type { Changes } from "./changes.js";
import type { Directory } from "./directory.js";
import type { Files } from "./files.js";
import { Gate } from "./gate.js";
import type { HeldLock } from "./held-locks.js";
import { idOf } from "./layout.js";

/** Of each kind of operation. The rest of a burst waits before it has begun, when it holds next to nothing. */
export const MOST_AT_ONCE = 32;

/** The blocking face does one thing at a time anyway, and must not wait in a queue. */
export function inTurn<Result>(files: Files, gate: Gate, start: () => Task<Result>): MaybePromise<Result> {
  return files.blocking ? run(start()) : gate.run(start);
}

/** Not one face's own, since a load may begin on the sync face and end on the async one. */
const heldLocks = new WeakMap<WriteGuard, HeldLock>();

/** The half of a driver that deals with the other processes which use the directory. */
export class DiskSharing implements Sharing {
  // One queue for each step of a load, so that the first loads of a burst end before the last have begun.
  private readonly claims = new Gate(MOST_AT_ONCE);
  private readonly releases = new Gate(MOST_AT_ONCE);
  /** Every hit in a memory layer reads it, and in the build for Node.js a constant from another chunk costs a call. */
  private readonly pollInterval = POLL_INTERVAL;
  private polledAt = -Infinity;
  private polling: Promise<void> | undefined = undefined;

  constructor(
    private readonly directory: Directory,
    private readonly changes: Changes,
    private readonly reads: Gate,
  ) {}

  claim(guard: WriteGuard, exclusive: boolean): MaybePromise<Findings> {
    return inTurn(this.directory.files, this.claims, () => this.claimKey(guard, exclusive));
  }

  confirm(): MaybePromise<void> {
    return this.directory.knowledge.journal.catchUp(this.directory.files);
  }

  unlock(guard: WriteGuard): MaybePromise<void> {
    const lock = heldLocks.get(guard);
    heldLocks.delete(guard);
    return lock && inTurn(this.directory.files, this.releases, () => this.directory.locks.release(lock));
  }

  release(guard: WriteGuard): MaybePromise<void> {
    return this.unlock(guard);
  }

  /** A poll under way is due too: it may be about to drop the very entry that the caller wants. */
  pollIsDue(now: number): boolean {
    return this.polling !== undefined || Math.abs(now - this.polledAt) >= this.pollInterval;
  }

  poll(): MaybePromise<void> {
    const now = Date.now();
    if (this.polling || !this.pollIsDue(now)) return this.polling;
    this.polledAt = now;
    const polled = run(this.directory.catchUp());
    return isThenable(polled) ? (this.polling = polled.finally(() => (this.polling = undefined))) : polled;
  }

  pinTag(tag: string): MaybePromise<void> {
    return inTurn(this.directory.files, this.claims, () => this.directory.marks.pin(tag));
  }

  knowsTag(tag: string): MaybePromise<boolean> {
    return inTurn(this.directory.files, this.reads, () => this.directory.marks.isKnown(tag));
  }

  private *claimKey(guard: WriteGuard, exclusive: boolean): Task<Findings> {
    const key = guard.path as string;
    const id = idOf(key);
    const { files, layout, locks } = this.directory;
    if (!files.blocking) yield* this.changes.untilWritesKeepUp();
    const lock = exclusive ? yield* locks.acquire(id, key) : undefined;
    if (typeof lock === "object") heldLocks.set(guard, lock);
    // A load that passes a lock, as a refresh does, is the newer one. If the holder landed first, it would lose.
    if (!exclusive && (yield* locks.isHeldElsewhere(id))) yield* this.changes.announce({ key }, id);
    // After the lock, so that all which came before the load is behind us, the previous holder's write included.
    yield* this.directory.ensureLandmark();
    const hasEntry = yield* files.stat(layout.entry(id));
    return { contended: lock === "taken", occupant: hasEntry ? undefined : null };
  }
}
