/*
 * A lock is a row that names the thread which is loading a key. It spares work: no invalidation depends on it.
 *
 * Holders are judged as in the disk store: by the operating system where it can be asked, and else by their heartbeat.
 * A thread has one heartbeat however many locks it holds.
 */
import { run } from "../../base/task.js";
import type { Change } from "../contract/entry.js";
import type { WriteGuard } from "../contract/write-guard.js";
import { realNow } from "../machine/clock.js";
import { HEARTBEAT, SILENCE } from "../machine/intervals.js";
import { blockingReader, livenessOf, newNonce, thisOwner } from "../machine/owner.js";
import { Chore } from "./chore.js";
import { rangeOf, toColumn, type Connection } from "./connection.js";
import type { Session } from "./session.js";

interface Lock {
  readonly key: string;
  /** An invalidation may break the lock, and another load of this thread take it. */
  readonly nonce: string;
}

interface LockHolder {
  readonly owner: string;
  readonly seenAt: number;
}

const HOLDERS = `SELECT owner, max(max(taken_at), coalesce(beat_at, 0)) AS seenAt
  FROM locks LEFT JOIN heartbeats USING (owner)`;

export class SqliteLocks {
  private readonly held = new Map<WriteGuard, Lock>();
  /** Given up, and still in the table. Nobody else would take them from a thread that runs. */
  private readonly unwanted = new Set<Lock>();
  private readonly heartbeat: Chore;

  constructor(private readonly session: Session) {
    this.heartbeat = new Chore(session, HEARTBEAT, () => this.beat());
  }

  /** A load has begun. Until all have ended, this store gives signs of life and keeps up with the journal. */
  stayAwake(): void {
    this.heartbeat.schedule();
  }

  /** False if another thread has the lock. This one must never wait for itself. */
  acquire(sql: Connection, guard: WriteGuard): boolean {
    const lock = { key: toColumn(guard.path as string), nonce: newNonce() };
    const insert = (onConflict: "IGNORE" | "REPLACE"): number =>
      sql.run(`INSERT OR ${onConflict} INTO locks VALUES (?, ?, ?, ?)`, lock.key, thisOwner(), lock.nonce, realNow());
    if (insert("IGNORE") === 0) {
      const holder = holderOf(sql, lock.key)!;
      if (holder.owner === thisOwner()) return true;
      if (!isGone(holder)) return false;
      insert("REPLACE");
    }
    this.session.afterCommit(() => this.held.set(guard, lock));
    return true;
  }

  isHeldElsewhere(sql: Connection, key: string): boolean {
    const holder = holderOf(sql, toColumn(key));
    return holder !== undefined && holder.owner !== thisOwner();
  }

  /** With the write of the load's result, which saves a transaction. */
  release(sql: Connection, guard: WriteGuard): void {
    const lock = this.held.get(guard);
    if (!lock) return;
    remove(sql, lock);
    this.session.afterCommit(() => this.held.delete(guard));
  }

  /** True if `guard` had a lock, for `removeUnwanted` to remove. If that fails, the heartbeat tries again. */
  giveUp(guard: WriteGuard): boolean {
    const lock = this.held.get(guard);
    if (!lock) return false;
    this.held.delete(guard);
    this.unwanted.add(lock);
    this.stayAwake();
    return true;
  }

  readonly removeUnwanted = (sql: Connection): void => {
    const locks = [...this.unwanted];
    for (const lock of locks) remove(sql, lock);
    this.session.afterCommit(() => locks.forEach((lock) => this.unwanted.delete(lock)));
  };

  /** Nobody need wait for a load that `change` has outdated. Which tags a load will have is not known. */
  break(sql: Connection, change: Change): void {
    if ("key" in change) sql.run("DELETE FROM locks WHERE key = ?", toColumn(change.key));
    else if ("prefix" in change) sql.run("DELETE FROM locks WHERE key >= ? AND key < ?", ...rangeOf(change.prefix));
  }

  removeAbandoned(sql: Connection): void {
    for (const holder of sql.all<LockHolder>(`${HOLDERS} GROUP BY owner`)) {
      if (holder.owner !== thisOwner() && isGone(holder)) sql.run("DELETE FROM locks WHERE owner = ?", holder.owner);
    }
    sql.run("DELETE FROM heartbeats WHERE abs(? - beat_at) > ?", realNow(), SILENCE);
  }

  private beat(): boolean {
    const { session } = this;
    if (this.held.size + this.unwanted.size > 0) {
      session.change((sql) => {
        this.removeUnwanted(sql);
        sql.run("INSERT OR REPLACE INTO heartbeats VALUES (?, ?)", thisOwner(), realNow());
      });
    } else if (!session.state.guards.idle) session.look((sql) => session.journal.catchUp(sql));
    return !session.state.guards.idle;
  }
}

function holderOf(sql: Connection, key: string): LockHolder | undefined {
  return sql.get<LockHolder>(`${HOLDERS} WHERE key = ? GROUP BY owner`, key);
}

function remove(sql: Connection, { key, nonce }: Lock): void {
  sql.run("DELETE FROM locks WHERE key = ? AND nonce = ?", key, nonce);
}

function isGone({ owner, seenAt }: LockHolder): boolean {
  const liveness = run(livenessOf(blockingReader, owner));
  // A beat from the future must not keep a dead holder's lock until then.
  return liveness === "unknown" ? Math.abs(realNow() - seenAt) > SILENCE : liveness === "dead";
}
