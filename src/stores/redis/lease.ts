/*
 * Nothing is written to Redis without a ticket, which the writer first puts beside the entry. Whatever changes the
 * entry deletes the tickets, and a write whose ticket is gone is refused. So an invalidation on any node beats a load
 * under way, and also a write that timed out and that a client's queue delivers later. If Redis evicts a ticket or
 * restarts, one write is lost and nothing else.
 *
 * The lock only saves work: it says which load the others should wait for. Correctness never rests on it.
 */
import { NextRun } from "../../base/next-run.js";
import { sharedByVersions } from "../../base/copies.js";
import { ignore } from "../../base/task.js";
import { readHeader } from "../../codec/frame.js";
import type { Entry } from "../contract/entry.js";
import { entryFrom, type EntryHeader } from "../contract/entry-header.js";
import type { Findings } from "../contract/sharing.js";
import type { WriteGuard } from "../contract/write-guard.js";
import { isOutOfMemory, type Link } from "./link.js";
import { newNonce } from "./messages.js";
import type { EntryKeys, Names } from "./names.js";
import type { FrameHead } from "./reader.js";
import type { Renewable, Renewals } from "./renewals.js";
import { BEGIN_LOAD, RELEASE, RENEW, UNLOCK } from "./scripts.js";
import type { LogPlace, Readers, TagLog } from "./tag-log.js";

/** What the leases of one store have in common. */
export interface Lessor {
  readonly link: Link;
  readonly names: Names;
  readonly log: TagLog;
  readonly renewals: Renewals;
  /** Whether `key` holds the live entry with this fingerprint. */
  holds(key: string, fingerprint: Buffer): Promise<boolean>;
}

/** One load's ticket, its lock and its place in the log of tags. */
export class Lease implements Renewable {
  private readonly thread = sharedByVersions("redis.thread", () => `load:${newNonce()}:`);
  readonly ticket = this.thread + newNonce();
  /** The key was empty when the load began. */
  foundNoEntry = false;
  private ticketed = false;
  private locked = false;
  private ended = false;
  /** Why Redis gave no ticket, and why it gave no place in the log. */
  private ticketFailure: Error | undefined = undefined;
  private logFailure: Error | undefined = undefined;
  private readers: Readers | undefined = undefined;
  place: LogPlace | undefined = undefined;
  private leaving: Promise<void> | undefined = undefined;
  /** From the time that the write is sent. Gives the fingerprint of what was stored, if anything. */
  private written: Promise<Buffer | undefined> | undefined = undefined;
  private checks: NextRun | undefined = undefined;

  constructor(
    private readonly lessor: Lessor,
    private readonly guard: WriteGuard,
  ) {}

  async begin(exclusive: boolean): Promise<Findings> {
    const { link, log, renewals } = this.lessor;
    const readers = (this.readers = log.join());
    // In a Cluster the log may be on a node that is down, which concerns only results with tags.
    const joined = readers.start.then(
      (place) => void (this.place = place),
      (error: Error) => void (this.logFailure = error),
    );
    try {
      const terms = { undo: () => this.returnTicket(), patience: link.timeout, yields: true };
      const args = [this.ticket, exclusive ? this.thread : ""];
      const [lockIsTaken, head] = await link.run<[number | string, FrameHead?]>(BEGIN_LOAD, this.keys, args, terms);
      this.ticketed = true;
      const contended = Number(lockIsTaken) === 1;
      this.foundNoEntry = !head;
      this.locked = exclusive && !contended;
      renewals.add(this);
      return { contended, occupant: head ? describedBy(head) : null };
    } catch (error) {
      // Left for the write to meet, which must still remove the result that it was to replace.
      if (!isOutOfMemory(error)) throw error;
      this.ticketFailure = error as Error;
      return {};
    } finally {
      // So that `release` knows what there is to give back.
      await joined;
    }
  }

  /** Throws if Redis has refused what a write with these tags needs. */
  assertUsable(tags: readonly string[]): void {
    const failure = this.ticketFailure ?? (tags.length > 0 ? this.logFailure : undefined);
    if (failure) throw failure;
  }

  confirm(): Promise<void> {
    return (this.checks ??= new NextRun()).share(() => this.check());
  }

  async renew(): Promise<void> {
    // A failure here is met again, and reported, by the write.
    await this.confirm().catch(ignore);
    if (this.guard.revoked) await this.unlock().catch(ignore);
    else if (!this.ended) this.lessor.renewals.add(this);
  }

  /** Tells the guard of the tags that were invalidated since the load began. */
  async catchUpOnTags(): Promise<void> {
    const news = this.place && (await this.lessor.log.read(this.place));
    if (this.written) return;
    if (!news) return this.guard.revokeTags();
    this.place = news.place;
    if (news.tags.length > 0) this.guard.revokeTags(news.tags);
  }

  /** `commit` has been sent. It uses up the ticket and the lock, whether or not it may store. */
  spend(commit: Promise<Buffer | undefined>): Promise<boolean> {
    this.written = commit;
    // Right behind the write, where it costs no round trip.
    this.leaveLog();
    return commit.then((fingerprint) => {
      this.ticketed = this.locked = false;
      return fingerprint !== undefined;
    });
  }

  async unlock(): Promise<void> {
    if (!this.locked) return;
    this.locked = false;
    await this.lessor.link.tidy(UNLOCK, this.keys, [this.ticket]);
  }

  async release(): Promise<void> {
    this.ended = true;
    this.lessor.renewals.delete(this);
    const returned = this.ticketed && this.returnTicket();
    this.leaveLog();
    await Promise.all([returned, this.leaving]);
  }

  /** Worked out anew each time, so that a load holds little while it runs. */
  private get keys(): EntryKeys {
    return this.lessor.names.around(this.guard.path as string);
  }

  private leaveLog(): void {
    if (!this.readers || !this.place) return;
    this.leaving = this.lessor.log.leave(this.readers, this.place);
    this.leaving?.catch(ignore);
    this.readers = undefined;
  }

  private returnTicket(): Promise<void> {
    return this.lessor.link.tidy(RELEASE, this.keys, [this.ticket]);
  }

  private async check(): Promise<void> {
    const { guard, lessor } = this;
    if (this.ended || this.ticketFailure) return;
    if (!this.written) {
      const keepsLock = this.locked && !guard.revoked;
      const renewed = lessor.link.run(RENEW, this.keys, [this.ticket, keepsLock ? "1" : ""], { patience: 0 });
      const [held] = await Promise.all([renewed, this.place && this.catchUpOnTags()]);
      if (!this.written) return Number(held) === 1 ? undefined : guard.revoke();
    }
    // The write takes the ticket and leaves the log, so from then on only the entry can tell of an invalidation.
    const fingerprint = await this.written;
    if (!fingerprint || !(await lessor.holds(guard.path as string, fingerprint))) guard.revoke();
  }
}

function describedBy([length, start]: FrameHead): Entry | undefined {
  const header = readHeader<EntryHeader>(start, Number(length));
  return typeof header === "string" ? undefined : entryFrom(header, undefined);
}
