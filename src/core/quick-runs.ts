/*
 * A sync function without callbacks or checks needs no `Call` and no `Run` for a miss, if its table gives a reservation.
 * As soon as there is more to it (a promise, an error, a diagnostics subscriber, an invalidation meanwhile), a `Run` takes over.
 */
import { hasSubscribers } from "../base/reporter.js";
import { isThenable } from "../base/task.js";
import type { Path } from "../paths/path.js";
import type { Reservation } from "../stores/contract/table.js";
import { isSingleUse } from "../values/single-use.js";
import type { Memoizer } from "./memoizer.js";
import type { FunctionTable, Terms } from "./terms.js";

/**
 * Reading the clock costs as much as a lookup. While `BURST` runs end in each millisecond, only one in `SAMPLED` is
 * timed, since the rest would come to 0 ms as well.
 */
const BURST = 256;
const SAMPLED = 16;

/** The quick runs of one function. */
export class QuickRuns {
  private readonly allowed: boolean;
  private lastEnd = NaN;
  /** How many have ended since the clock was seen to move, and `BURST` more if as many did just before. */
  private burst = 0;

  constructor(private readonly memoizer: Memoizer) {
    const { lock, cacheIf, tags, maxAge, staleIfError, staleWhileRevalidate } = memoizer.settings;
    const hasCallback = cacheIf || typeof tags === "function" || typeof maxAge === "function";
    this.allowed = !(lock || hasCallback || staleIfError || staleWhileRevalidate);
  }

  /** For a call without a signal, for which `table.hit` has just declined. A run that is not timed starts at `NaN`. */
  reserve(table: FunctionTable, key: Path): Reservation<Terms> | undefined {
    if (!this.allowed || this.memoizer.hasPromised || table.terms.checks.length > 0) return undefined;
    return table.reserve(key, this.burst < BURST || this.burst % SAMPLED === 0 ? Date.now() : NaN);
  }

  /** Counts the run and stores `result`. If it returns false it has done neither, and a `Run` must take over. */
  finish(reservation: Reservation<Terms>, self: unknown, result: unknown): boolean {
    const { startedAt } = reservation;
    const { terms } = reservation.table;
    const { reporter } = terms;
    if (typeof result === "object" && (isThenable(result) || isSingleUse(result))) return false;
    if (!this.memoizer.scope.stillApplies(terms, self, true) || hasSubscribers()) return false;

    const isTimed = !Number.isNaN(startedAt);
    const template = terms.freshness.templateFor(terms);
    // An entry that seems older than it is does no harm if it lives for ever.
    const now = this.timeOfEnd(isTimed || template.life !== undefined);
    try {
      if (!reservation.fill(result, now, template)) return false;
    } catch (error) {
      reporter.recovered(error);
    }
    reporter.loads++;
    if (isTimed) reporter.loadTime += Math.max(0, now - startedAt);
    return true;
  }

  /** The time at which a run ends. Unless it must be `exact`, it may be that of an earlier run. */
  private timeOfEnd(exact: boolean): number {
    const { lastEnd, burst } = this;
    const now = (this.lastEnd = exact ? Date.now() : lastEnd);
    if (now === lastEnd) this.burst++;
    else this.burst = now === lastEnd + 1 && burst >= 2 * BURST ? BURST : 0;
    return now;
  }
}
