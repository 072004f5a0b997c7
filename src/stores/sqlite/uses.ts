import { attempt } from "../../base/task.js";
import { nextMoment } from "../machine/clock.js";
import { finalize } from "../machine/finalize.js";
import { Chore } from "./chore.js";
import type { Connection } from "./connection.js";
import { isBusy } from "./failures.js";
import type { Session } from "./session.js";

/** In milliseconds: how late other processes learn of a use. */
const DELAY = 100;
/** Writing so many takes a few milliseconds. */
const LARGEST_BATCH = 1000;
/** While the database is busy. */
const MOST_UNSAVED = 10 * LARGEST_BATCH;

/**
 * The hits that the file has yet to hear of. A transaction for each would cost more than the read, and make readers
 * wait for writers. They are written before this store evicts, so its own order is exact.
 */
export class Uses {
  private readonly moments = new Map<number, number>();
  private readonly chore: Chore;
  private dueAt = 0;
  private cancelSaveAtExit: (() => void) | undefined = undefined;

  constructor(private readonly session: Session) {
    this.chore = new Chore(session, DELAY, () => (this.save(), this.moments.size > 0));
  }

  note(id: number): void {
    const { moments } = this;
    const moment = nextMoment();
    if (moments.size === 0) {
      this.dueAt = moment + DELAY * 1000;
      this.cancelSaveAtExit ??= finalize(() => this.save(), undefined);
      this.chore.schedule();
    }
    const fillsBatch = !moments.has(id) && (moments.size + 1) % LARGEST_BATCH === 0;
    moments.set(id, moment);
    // Synchronous work gives the timer no turn.
    if (moment < this.dueAt && !fillsBatch) return;
    this.dueAt = moment + DELAY * 1000;
    this.save();
  }

  /** In a transaction. */
  write(sql: Connection): void {
    if (this.moments.size === 0) return;
    sql.run(
      `UPDATE entries SET used_at = max(used_at, use.value ->> 1)
       FROM json_each(?) AS use WHERE entries.id = use.value ->> 0`,
      JSON.stringify([...this.moments]),
    );
    this.forget();
  }

  /** Losing a use costs an entry its place in the order and no more, which is not worth a wait or an error. */
  save(): void {
    const { session, moments } = this;
    if (moments.size === 0) return;
    void attempt(
      () => (session.isOpen ? session.change((sql) => this.write(sql)) : this.forget()),
      (error) => (isBusy(error) && moments.size < MOST_UNSAVED ? undefined : this.forget()),
    );
  }

  forget(): void {
    this.moments.clear();
    this.cancelSaveAtExit?.();
    this.cancelSaveAtExit = undefined;
  }
}
