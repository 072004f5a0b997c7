// The rules of time for memoized results, for the sync and the async path alike.
import { parseDuration } from "../../base/units.js";
import { isOver, NO_TAGS, stampWith, type Entry, type Stamp } from "../../stores/contract/entry.js";
import { checkTags } from "../../stores/contract/settings.js";
import type { Settings } from "../function/settings.js";

/**
 * For how long an entry with this stamp is fresh, unless it expires sooner. A lifetime that depends on the result is
 * worked out once, and is on the stamp.
 */
export function lifeOf({ freshFor }: Stamp, { maxAge }: Settings): number {
  return typeof maxAge === "number" && maxAge < freshFor ? maxAge : freshFor;
}

export class Freshness {
  private readonly whileRevalidating: number;
  private readonly ifError: number;
  /** How long an entry is kept after it has gone stale. */
  readonly grace: number;
  /** Entries with equal stamps share one object. */
  private lastStamp: Stamp | undefined = undefined;

  constructor(private readonly settings: Settings) {
    this.whileRevalidating = settings.staleWhileRevalidate ?? 0;
    this.ifError = settings.staleIfError ?? 0;
    this.grace = Math.max(this.whileRevalidating, this.ifError);
  }

  isFresh(entry: Entry): boolean {
    return this.isWithin(entry, 0);
  }

  /** Whether a call gets `entry` at once though it is stale. `paused` says that the origin is being left alone. */
  servesStale(entry: Entry, paused: boolean): boolean {
    return this.isWithin(entry, this.whileRevalidating) || (paused && this.servesIfError(entry));
  }

  /** When `entry` goes stale. */
  freshUntil({ writtenAt, expiresAt, stamp }: Entry): number {
    return Math.min(writtenAt + lifeOf(stamp!, this.settings), expiresAt);
  }

  /** `entry`, stale from now on. `storeMaxAge` still counts from when it was written. */
  staleFromNow(entry: Entry, storeMaxAge: number): Entry {
    const { value, writtenAt, tags, stamp } = entry;
    const freshFor = Math.max(0, Math.min(Date.now() - writtenAt, lifeOf(stamp!, this.settings)));
    // A memory layer may have cut its life short, which is undone here. A dependency may have too, which must stand.
    const limit = this.settings.dependsOn ? entry.expiresAt : Infinity;
    const expiresAt = Math.min(writtenAt + Math.min(freshFor + this.grace, storeMaxAge), limit);
    return { value, writtenAt, expiresAt, tags, stamp: stampWith(stamp!, freshFor) };
  }

  servesIfError(entry: Entry): boolean {
    return this.ifError > 0 && this.isWithin(entry, this.ifError);
  }

  isKept(entry: Entry): boolean {
    return this.isWithin(entry, this.grace);
  }

  /** The tags that every result has, or `undefined` if they depend on it. */
  get fixedTags(): readonly string[] | undefined {
    const { tags = NO_TAGS } = this.settings;
    return typeof tags === "function" ? undefined : tags;
  }

  /** The entry for a result that arrived at `now`. */
  entryFor(
    value: unknown,
    args: unknown[],
    by: Omit<Stamp, "promised" | "freshFor">,
    promised: boolean,
    now: number,
  ): Entry {
    const { maxAge = Infinity, tags = NO_TAGS } = this.settings;
    const freshFor = typeof maxAge === "function" ? computedLife(maxAge(value, ...args)) : maxAge;
    let stamp = this.lastStamp;
    if (stamp?.freshFor !== freshFor || stamp.promised !== promised || stamp.version !== by.version) {
      stamp = this.lastStamp = stampWith({ name: by.name, version: by.version, promised }, freshFor);
    }
    return {
      value,
      writtenAt: now,
      expiresAt: now + freshFor + this.grace,
      tags: typeof tags === "function" ? checkTags(tags(value, ...args), "The result of tags") : tags,
      stamp,
    };
  }

  private isWithin(entry: Entry, extra: number): boolean {
    const life = lifeOf(entry.stamp!, this.settings) + extra;
    const { expiresAt } = entry;
    if (life === Infinity && expiresAt === Infinity) return true;
    const { writtenAt } = entry;
    return !isOver(writtenAt, Math.min(writtenAt + life, expiresAt), Date.now());
  }
}

/** `token.expiresAt - Date.now()` may well be negative, and then means "do not keep". */
function computedLife(life: unknown): number {
  return typeof life === "number" && life < 0 ? 0 : parseDuration(life, "The result of maxAge");
}
