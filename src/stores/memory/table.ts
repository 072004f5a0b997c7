import type { Reporter } from "../../base/reporter.js";
import type { Policy } from "../../eviction/policy.js";
import { packed } from "../../paths/packed.js";
import type { Path } from "../../paths/path.js";
import type { Engine } from "../contract/engine.js";
import {
  hasExpired,
  lifeFrom,
  limitLife,
  type Entry,
  type Life,
  type Stamp,
  type Template,
} from "../contract/entry.js";
import type { Claim } from "../contract/sharing.js";
import { Table, type Hit, type Reservation, type TableTerms } from "../contract/table.js";
import type { WriteGuard } from "../contract/write-guard.js";
import { NOT_KEPT, type Written } from "../contract/written.js";
import type { MemoryEntries } from "./entries.js";
import { KeySpace, type MemoryEntry } from "./key-space.js";
import { reserve } from "./reservation.js";
import { WeakResult } from "./weak-result.js";

/** A table in a memory store. Its keys are the flattened arguments themselves, so a call builds no string. */
export class MemoryTable<Terms extends TableTerms = TableTerms> extends Table<Terms> {
  /** As last seen. The store forgets an empty space, so look at `keySpace` before trusting a miss. */
  private space: KeySpace;
  // Each step from one object to the next shows in the time of a hit, so these are at hand.
  private readonly owner: object | undefined;
  private readonly functionReporter: Reporter;
  private readonly storeReporter: Reporter;
  private readonly policy: Policy<MemoryEntry>;
  /** Neither the function nor the store has a listener of its own. */
  private readonly isUnheard: boolean;
  /** An entry with this stamp may be served for as long as it is younger than `life`. */
  private trusted: Stamp | null = null;
  private life: Life = undefined;
  /** Why `hit` last declined: the key had no entry, and nobody listens. */
  private sawQuietMiss = false;

  /** A table holds `terms.owner` strongly, so only that instance may hold the table. */
  constructor(
    engine: Engine,
    terms: Terms,
    readonly entries: MemoryEntries,
  ) {
    super(engine, terms);
    this.space = new KeySpace(terms.prefix);
    this.owner = terms.owner;
    this.functionReporter = terms.reporter;
    this.storeReporter = engine.state.reporter;
    this.policy = entries.policy;
    this.isUnheard = !terms.reporter.listening && !this.storeReporter.listening;
  }

  override get keySpace(): KeySpace {
    if (this.space.users === 0) this.space = this.entries.spaces.get(this.terms.prefix) ?? this.space;
    return this.space;
  }

  override get isInstant(): boolean {
    return true;
  }

  override hit(path: Path): Hit | undefined {
    const held = this.isUnheard ? this.space.byPath.get(packed(path)) : undefined;
    if (held === undefined || !this.mayServe(held)) {
      this.sawQuietMiss = this.isUnheard && held === undefined;
      return undefined;
    }
    this.policy.touch(held);
    this.storeReporter.hits++;
    this.functionReporter.hits++;
    return held;
  }

  override reserve(key: Path, startedAt: number): Reservation<Terms> | undefined {
    if (!this.sawQuietMiss || this.entries.state.destroyed || this.space !== this.keySpace) return undefined;
    this.storeReporter.misses++;
    this.functionReporter.misses++;
    return reserve(this, key, startedAt) as Reservation<Terms>;
  }

  /**
   * The write of a reservation, which began when the store had had `writesBefore`. If it returns false nothing has
   * happened, and a guarded write is to decide.
   */
  fill(key: Path, value: unknown, now: number, template: Template, writesBefore: number): boolean {
    const { entries, keySpace: space } = this;
    // The function may have called itself with this key, and then that result is the newer.
    if (entries.writes !== writesBefore && space.byPath.get(key) !== undefined) return true;
    if (!entries.state.guards.idle) space.revoke(key);
    if (this.owner === undefined && entries.add(space, key, value, now, template)) return true;
    const { life = Infinity, tags, stamp } = template;
    return this.put(key, { value, writtenAt: now, expiresAt: now + life, tags, stamp }, undefined, true).kept;
  }

  override key(path: Path): Path {
    return packed(path);
  }

  override keyString(key: Path): string {
    return this.space.keyString(key);
  }

  override paths(): Path[] {
    const { byPath, latest } = this.keySpace;
    return [...byPath.items(), ...latest.items()].map(({ path }) => path);
  }

  override read(key: Path): Entry | undefined {
    const entry = this.find(key, true);
    return this.entries.state.wasRead(this.storeReporter.observed ? this.keyString(key) : undefined, entry);
  }

  override peek(key: Path): Entry | undefined {
    return this.find(key, false);
  }

  override holdsExpired(key: Path): boolean {
    const held = this.keySpace.byPath.get(key);
    return held !== undefined && hasExpired(held);
  }

  override write(key: Path, entry: Entry, guard?: WriteGuard): Written {
    this.entries.state.guards.openPutOff();
    const isAllowed = !guard || guard.allows(entry.tags);
    if (!guard) this.revoke(key);
    else if (isAllowed) guard.supersedeOthers();
    const written = isAllowed ? this.put(key, entry, guard, false) : NOT_KEPT;
    if (!guard) void this.followUp(key);
    return written;
  }

  override remove(key: Path): boolean {
    const { entries } = this;
    entries.state.assertUsable();
    this.revoke(key);
    const found = entries.remove(this.keySpace.byPath.get(key));
    const foundByString = this.removeSetByString(key);
    void this.followUp(key);
    return found || foundByString;
  }

  override clear(): void {
    const { entries } = this;
    const change = { prefix: this.terms.prefix };
    entries.state.assertUsable();
    entries.state.guards.revoke(change);
    entries.dropAll(this.keySpace.byPath.items(), "cleared");
    void this.engine.followUp(change, undefined);
  }

  override begin(key: Path): Claim {
    const space = this.keySpace;
    this.entries.retain(space, this.owner);
    // No other process can reach this memory, so there is no lock to take and no news.
    return { guard: this.entries.state.guards.open(space, key, "load"), contended: false, occupant: null };
  }

  override end(guard: WriteGuard): void {
    if (guard.closed) return;
    this.entries.state.guards.close(guard);
    this.entries.release(guard.keys as KeySpace);
  }

  override revoke(key: Path): void {
    this.entries.state.guards.openPutOff();
    this.keySpace.revoke(key);
  }

  /** Entries share their stamps, so the terms are seldom asked. */
  private mayServe(held: MemoryEntry): boolean {
    if ((held.stamp !== this.trusted && !this.admit(held)) || !held.isYoungerThan(this.life)) return false;
    return this.owner === undefined || !(held.value instanceof WeakResult);
  }

  private admit(held: MemoryEntry): boolean {
    const { terms } = this;
    if (this.entries.settings.clone || !terms.trusts(held, this)) return false;
    this.life = lifeFrom(terms.lifeOf(held.stamp!));
    this.trusted = terms.trustLasts ? held.stamp! : null;
    return true;
  }

  private put(key: Path, entry: Entry, guard: WriteGuard | undefined, tentative: boolean): Written {
    const { entries } = this;
    const { state } = entries;
    state.assertUsable();
    this.removeSetByString(key);
    const written = entries.put(this.keySpace, key, limitLife(entry, state.maxAge), guard, this.owner, tentative);
    if (written.kept) state.sets++;
    if (written.kept && state.reporter.observed) state.reporter.emit({ type: "set", key: this.keyString(key) });
    return written;
  }

  /** `store.set` may have been given this very key, and a key has one entry. */
  private removeSetByString(key: Path): boolean {
    const { entries } = this;
    return entries.mayShadowResults && entries.remove(entries.strings.byPath.get(this.keyString(key)));
  }

  private find(key: Path, use: boolean): Entry | undefined {
    this.entries.state.assertUsable();
    return this.entries.entryOf(this.keySpace.byPath.get(key), use);
  }
}
