/*
 * The commonest miss is that of a sync function in memory. Nothing can invalidate its key while it runs, unless the
 * function itself changes the store. So it gets a reservation, which opens a guard only when that happens.
 */
import type { Path } from "../../paths/path.js";
import type { Template } from "../contract/entry.js";
import type { Reservation } from "../contract/table.js";
import type { PutOffGuard, WriteGuard } from "../contract/write-guard.js";
import type { MemoryTable } from "./table.js";

/** One for each level of a recursion, as far as that is worth the memory. */
const MOST_SPARES = 256;

/** Reservations are used again, since what a miss allocates pushes entries out of the processor's cache. */
const spares = { first: undefined as MemoryReservation | undefined, count: 0 };

export function reserve(table: MemoryTable, key: Path, startedAt: number): Reservation {
  const reservation = spares.first ?? new MemoryReservation();
  if (reservation === spares.first) spares.count--;
  spares.first = reservation.outer as MemoryReservation | undefined;
  reservation.start(table, key, startedAt);
  return reservation;
}

class MemoryReservation implements Reservation, PutOffGuard {
  /** While it is a spare, the next spare. */
  outer: PutOffGuard | undefined = undefined;
  // A spare has neither, so that it keeps nothing alive.
  table: MemoryTable = undefined!;
  key: Path = undefined;
  startedAt = NaN;
  private guard: WriteGuard | undefined = undefined;
  private writesBefore = 0;

  start(table: MemoryTable, key: Path, startedAt: number): void {
    const { writes, state } = table.entries;
    this.table = table;
    this.key = key;
    this.startedAt = startedAt;
    this.writesBefore = writes;
    this.outer = state.guards.putOff;
    state.guards.putOff = this;
  }

  open(): void {
    this.guard ??= this.table.begin(this.key).guard;
  }

  fill(value: unknown, now: number, template: Template): boolean {
    const { table } = this;
    if (this.guard !== undefined) return false;
    table.entries.state.guards.putOff = this.outer;
    if (!table.fill(this.key, value, now, template, this.writesBefore)) return false;
    this.table = this.key = undefined!;
    if (spares.count < MOST_SPARES) {
      this.outer = spares.first;
      spares.first = this;
      spares.count++;
    }
    return true;
  }

  toGuard(): WriteGuard {
    if (this.guard === undefined) this.table.entries.state.guards.putOff = this.outer;
    this.open();
    return this.guard!;
  }
}
