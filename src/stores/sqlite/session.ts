import type { CacheError } from "../../base/errors.js";
import type { StoreState } from "../contract/state.js";
import type { Connection } from "./connection.js";
import { isDamage, sqliteFailure } from "./failures.js";
import { SqliteJournal } from "./journal.js";
import type { ConnectionSource } from "./sources.js";

/** It may be run again after a rollback, so what it does outside the database goes through `afterCommit`. */
export type SqlWork<Result> = (sql: Connection) => Result;

/**
 * A store's use of its database, which both faces share. Each call is one try, and ends before it returns: no
 * transaction spans a wait.
 */
export class Session {
  readonly journal: SqliteJournal;
  private connection: Connection | undefined = undefined;
  /** Once SQLite has found the file damaged, nothing more is written to it or believed of it. */
  private damage: CacheError | undefined = undefined;
  private committed: (() => void)[] = [];
  private committing = new Set<SqlWork<void>>();

  constructor(
    readonly state: StoreState,
    readonly source: ConnectionSource,
  ) {
    this.journal = new SqliteJournal(state);
  }

  /** Work in the background asks this first, lest it reopen a store that was closed or bring back a deleted file. */
  get isOpen(): boolean {
    return this.connection !== undefined && this.source.isCurrent();
  }

  look<Result>(work: SqlWork<Result>): Result {
    try {
      return work(this.connect());
    } catch (cause) {
      const error = sqliteFailure(this.source.name, cause);
      if (isDamage(error) && this.connection) this.damage = error;
      throw error;
    } finally {
      this.journal.announce();
    }
  }

  /** One transaction. By the time `work` runs, the guards have heard of every change that came before it. */
  change<Result>(work: SqlWork<Result>): Result {
    const effects: (() => void)[] = [];
    const result = this.look((sql) => {
      this.committed = effects;
      this.committing.clear();
      const done = sql.transact(() => {
        this.journal.catchUp(sql);
        const outcome = work(sql);
        for (const step of this.committing) step(sql);
        return outcome;
      });
      this.journal.skipOwnRecords();
      return done;
    });
    for (const effect of effects) effect();
    return result;
  }

  /** Runs `step` at the end of the transaction under way, once however often it is asked for. */
  beforeCommit(step: SqlWork<void>): void {
    this.committing.add(step);
  }

  afterCommit(effect: () => void): void {
    this.committed.push(effect);
  }

  close(): void {
    const { connection } = this;
    this.connection = this.damage = undefined;
    if (connection) this.source.close(connection);
  }

  private connect(): Connection {
    this.state.assertUsable();
    if (this.isOpen) {
      if (this.damage) throw this.damage;
      return this.connection!;
    }
    this.close();
    const connection = this.source.open();
    try {
      this.journal.attach(connection);
    } catch (error) {
      this.source.close(connection);
      throw error;
    }
    return (this.connection = connection);
  }
}
