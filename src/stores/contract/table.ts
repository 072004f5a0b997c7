import type { Reporter } from "../../base/reporter.js";
import type { MaybePromise } from "../../base/task.js";
import type { KeyStrings } from "../../keys/key-strings.js";
import type { Path } from "../../paths/path.js";
import type { Engine } from "./engine.js";
import type { Entry, Stamp, Template } from "./entry.js";
import type { Claim } from "./sharing.js";
import type { WriteGuard } from "./write-guard.js";
import type { Written } from "./written.js";

/** What a table needs to know of the function whose entries it holds. */
export interface TableTerms {
  /** Begins every key of the table. */
  readonly prefix: string;
  /** The instance that the entries belong to, if they are to go when it is collected. */
  readonly owner: object | undefined;
  /** Shared by the tables of one function, so that together they remember a bounded number of keys. */
  readonly keyStrings: KeyStrings;
  /** The function's reporter. A table counts here the calls that it answers by itself. */
  readonly reporter: Reporter;
  /** For how long an entry with this stamp is fresh. */
  lifeOf(stamp: Stamp): number;
  /** Whether `entry` may be served without a closer look, its age aside. */
  trusts(entry: Entry, table: Table): boolean;
  /** What `trusts` says goes by the stamp alone and never changes, so a table may remember it. */
  readonly trustLasts: boolean;
}

/** What `hit` gives. It may be the table's own record, so it must be read before any other code runs. */
export interface Hit {
  readonly value: unknown;
  /** Whether the function returned the value in a promise. */
  readonly promised: boolean;
  /** Never there. Testing for it tells a hit from what else a lookup can give, and is faster than `instanceof`. */
  readonly table?: undefined;
}

/** The right to fill a key once a sync function has returned. It costs less than a guard, and ends in one of two ways. */
export interface Reservation<Terms extends TableTerms = TableTerms> {
  readonly table: Table<Terms>;
  readonly key: Path;
  /** As given to `reserve`. */
  readonly startedAt: number;
  /** Stores `value` and ends the reservation. Returns false, having done neither, if that takes a guarded write. */
  fill(value: unknown, now: number, template: Template): boolean;
  /** Ends the reservation, and gives the guard that the load would have had from its start. */
  toGuard(): WriteGuard;
}

/**
 * One function's entries, for one scope, in one store. This class finds them by a digest of their arguments, which
 * works in every store. A driver that has a quicker way gives a subclass (`Driver.tableFor`).
 *
 * A path is flattened arguments, and a key is what `key` makes of a path: here a string, in memory the path itself.
 */
export class Table<Terms extends TableTerms = TableTerms> {
  private otherFace: Table<Terms> | undefined = undefined;

  /** `synchronous` says whether the store can answer without a promise, and is the same for both of its faces. */
  constructor(
    readonly engine: Engine,
    readonly terms: Terms,
    readonly synchronous = engine.synchronous,
  ) {}

  /** The same entries, for a call that returns a promise and so must not block the event loop. */
  get nonBlocking(): Table<Terms> {
    const { nonBlocking } = this.engine;
    return nonBlocking === this.engine ? this : (this.otherFace ??= new Table(nonBlocking, this.terms, true));
  }

  /** The same object for all tables in which equal keys are one entry. Their calls can share a run. */
  get keySpace(): object {
    return this.engine.state;
  }

  /** Whether reads and writes take no time, so that nothing is gained by doing many together. */
  get isInstant(): boolean {
    return false;
  }

  // The fast paths. Each may decline, and the caller then takes the long way to the same outcome.

  /**
   * A fresh result that needs no check, counted as a hit. It sends no event, so it declines if the function or the store
   * has a listener, and must not be asked while a diagnostics channel has one. It keeps no hold of `path`.
   */
  hit(_path: Path): Hit | undefined {
    return undefined;
  }

  /** To be called only right after `hit` has declined. Counts a miss if it gives a reservation. */
  reserve(_key: Path, _startedAt: number): Reservation<Terms> | undefined {
    return undefined;
  }

  /** For a check that goes by another key's entry. Whether that entry is at hand and `accepts` it, which is a hit. */
  hasAtHand(_keyString: string, _accepts: (entry: Entry) => boolean): boolean {
    return false;
  }

  // Keys

  /** It may be `path` itself. */
  key(path: Path): Path {
    const { keyStrings, prefix } = this.terms;
    const known = keyStrings.get(path);
    return (known?.prefix === prefix ? known : keyStrings.add(prefix, path)).key;
  }

  /** The key as the store's `keys()` and its events give it. */
  keyString(key: Path): string {
    return key as string;
  }

  /** The keys of its entries and open guards. Present only where keys are paths, and not digests that hide them. */
  paths?(): Path[];

  // Entries. These throw if the store fails.

  /** Counts as a use of the entry, and as a hit or a miss of the store. */
  read(key: Path): MaybePromise<Entry | undefined> {
    return this.engine.read(key as string);
  }

  peek(key: Path): MaybePromise<Entry | undefined> {
    return this.engine.peek(key as string);
  }

  holdsExpired(key: Path): MaybePromise<boolean> {
    return this.engine.holdsExpired(key as string);
  }

  /** As `Engine.write`. */
  write(key: Path, entry: Entry, guard?: WriteGuard): MaybePromise<Written> {
    return this.engine.write(key as string, entry, guard);
  }

  remove(key: Path): MaybePromise<boolean> {
    return this.engine.remove(key as string);
  }

  clear(): MaybePromise<void> {
    return this.engine.removePrefixed(this.terms.prefix);
  }

  /** Starts the store's follow-ups for `key`. `remove`, `clear` and a write without a guard do so by themselves. */
  followUp(key: Path): MaybePromise<void> {
    const { engine } = this;
    // In memory, spelling the key costs a digest.
    return engine.state.followUps.size > 0 ? engine.followUp({ key: this.keyString(key) }, undefined) : undefined;
  }

  // Guards. These never fail.

  /** Opens the guard of a load. If `exclusive`, also asks for the key's lock in a store that has locks. */
  begin(key: Path, exclusive: boolean): MaybePromise<Claim> {
    return this.engine.begin(key as string, exclusive);
  }

  end(guard: WriteGuard): MaybePromise<void> {
    return this.engine.end(guard);
  }

  /** Revokes this process's guards on `key` at once, ahead of a change that has to read first. */
  revoke(key: Path): void {
    this.engine.state.guards.revoke({ key: key as string });
  }
}

/** The table that suits the store of `engine`. */
export function tableIn<Terms extends TableTerms>(engine: Engine, terms: Terms): Table<Terms> {
  return engine.driver.tableFor?.(engine, terms) ?? new Table(engine, terms);
}
