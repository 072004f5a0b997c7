/*
 * The only place where the two faces of the store differ. SQLite is told never to wait for a lock, as it would hold
 * the thread meanwhile. The sync face sleeps and tries again; the async one does so on a timer, and commits the
 * changes that have queued up together.
 */
import { performance } from "node:perf_hooks";
import { run, wait, type MaybePromise, type Task } from "../../base/task.js";
import { sleep } from "../../base/timers.js";
import { realSleep } from "../machine/clock.js";
import { isBusy } from "./failures.js";
import type { Session, SqlWork } from "./session.js";

/** In milliseconds, as in most drivers. */
export const DEFAULT_BUSY_TIMEOUT = 5000;
/** In milliseconds. Transactions are short, and SQLite keeps no queue: who looks seldom is passed over. */
const LONGEST_PAUSE = 8;
/** One transaction holds the event loop and the write lock for about this many milliseconds, and so many changes. */
const LONGEST_BATCH = 8;
const LARGEST_BATCH = 500;

/**
 * How long a change waits for a busy database. One that is "spared" only saves later work, as a load's lock and result
 * do. After a wait in vain those fail at once until the database is free again, or every call would be that late.
 */
export type Need = "needed" | "spared";

export abstract class Access {
  private stuck = false;

  constructor(
    protected readonly session: Session,
    private readonly busyTimeout: number,
  ) {}

  /** Readers do not wait for writers, only for a connection that is recovering the file or closing it. */
  look<Result>(work: SqlWork<Result>): MaybePromise<Result> {
    return this.patiently(() => this.session.look(work), "spared");
  }

  abstract change<Result>(work: SqlWork<Result>, need: Need): MaybePromise<Result>;

  /** Between the steps of a long job: lets in other processes and, on the async face, other calls. */
  abstract pause(milliseconds: number): MaybePromise<void>;

  protected patiently<Result>(tryOnce: () => Result, need: Need): MaybePromise<Result> {
    try {
      return tryOnce();
    } catch (error) {
      return run(this.retry(tryOnce, need, error));
    }
  }

  protected transact<Result>(work: SqlWork<Result>): Result {
    const result = this.session.change(work);
    this.stuck = false;
    return result;
  }

  /** For a change that has just found the database busy, as it has since the time `since`. */
  protected givesUp(since: number, need: Need): boolean {
    if (performance.now() - since >= this.busyTimeout) return (this.stuck = true);
    return this.stuck && need === "spared";
  }

  protected backOff(since: number): MaybePromise<void> {
    // At random, or waiters that collided once would do so again.
    return this.pause(1 + Math.random() * Math.min(performance.now() - since, LONGEST_PAUSE));
  }

  private *retry<Result>(tryOnce: () => Result, need: Need, error: unknown): Task<Result> {
    for (const since = performance.now(); isBusy(error) && !this.givesUp(since, need);) {
      yield* wait(this.backOff(since));
      try {
        return tryOnce();
      } catch (next) {
        error = next;
      }
    }
    throw error;
  }
}

export class BlockingAccess extends Access {
  change<Result>(work: SqlWork<Result>, need: Need): MaybePromise<Result> {
    return this.patiently(() => this.transact(work), need);
  }

  pause(milliseconds: number): MaybePromise<void> {
    return sleep(milliseconds, true);
  }
}

interface Job {
  readonly work: SqlWork<unknown>;
  readonly need: Need;
  readonly queuedAt: number;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

export class QueuedAccess extends Access {
  private jobs: Job[] = [];
  private draining = false;
  /** So many jobs were in a transaction that failed. Each gets one of its own, so that only the culprit fails. */
  private suspects = 0;

  change<Result>(work: SqlWork<Result>, need: Need): Promise<Result> {
    if (!this.draining) void this.drain();
    return new Promise((resolve, reject) =>
      this.jobs.push({ work, need, queuedAt: performance.now(), resolve, reject }),
    );
  }

  pause(milliseconds: number): Promise<void> {
    return realSleep(milliseconds);
  }

  private async drain(): Promise<void> {
    this.draining = true;
    // The calls of one loop share a transaction.
    await Promise.resolve();
    let busySince: number | undefined;
    while (this.jobs.length > 0) {
      const busy = this.commitBatch();
      busySince = busy ? (busySince ?? performance.now()) : undefined;
      if (busy) this.rejectOverdue(busySince!, busy);
      if (this.jobs.length > 0) await (busy ? this.backOff(busySince!) : this.pause(1));
    }
    this.draining = false;
  }

  /** Returns the error if the database is busy. */
  private commitBatch(): unknown {
    const { jobs } = this;
    const most = Math.min(jobs.length, this.suspects > 0 ? 1 : LARGEST_BATCH);
    const results: unknown[] = [];
    let begun = 0;
    try {
      this.transact((sql) => {
        const end = performance.now() + LONGEST_BATCH;
        do results.push(jobs[begun++]!.work(sql));
        while (begun < most && performance.now() < end);
      });
      jobs.splice(0, begun).forEach((job, i) => job.resolve(results[i]));
    } catch (error) {
      if (isBusy(error)) return error;
      if (begun > 1) return void (this.suspects = begun);
      // If none has begun, the fault is the database's.
      for (const job of jobs.splice(0, begun || most)) job.reject(error);
    }
    if (this.suspects > 0) this.suspects--;
  }

  /** Time in the queue behind our own transactions does not count. */
  private rejectOverdue(busySince: number, error: unknown): void {
    this.jobs = this.jobs.filter((job) => {
      if (!this.givesUp(Math.max(busySince, job.queuedAt), job.need)) return true;
      return void job.reject(error);
    });
  }
}
