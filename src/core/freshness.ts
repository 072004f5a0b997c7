// The rules of time for memoized results, for sync and async calls alike.
import type { Callable } from "../base/options.js";
import { parseDuration } from "../base/units.js";
import {
  isWithin,
  lifeFrom,
  NO_TAGS,
  stampWith,
  type Entry,
  type Stamp,
  type Template,
} from "../stores/contract/entry.js";
import { checkTags } from "../stores/contract/settings.js";

/** The options that say how long a result lives, in milliseconds, and which tags end it sooner. */
export interface Lifetimes {
  readonly maxAge?: number | Callable | undefined;
  readonly staleWhileRevalidate?: number | undefined;
  readonly staleIfError?: number | undefined;
  readonly tags?: readonly string[] | Callable | undefined;
}

/** Whose result an entry is. */
type Author = Pick<Stamp, "name" | "version">;

/** For one function in one store. An entry is fresh, then stale for as long as `grace` lasts, and then expired. */
export class Freshness {
  private readonly whileRevalidating: number;
  private readonly ifError: number;
  /** How long an entry is kept after it has gone stale. */
  readonly grace: number;
  /** The tags that every result has, or `undefined` if they depend on the result. */
  readonly fixedTags: readonly string[] | undefined;
  /** Entries with equal stamps share one object. */
  private lastStamp: Stamp | undefined = undefined;
  private template: Template | undefined = undefined;

  constructor(private readonly settings: Lifetimes) {
    const { staleWhileRevalidate = 0, staleIfError = 0, tags = NO_TAGS } = settings;
    this.whileRevalidating = staleWhileRevalidate;
    this.ifError = staleIfError;
    this.grace = Math.max(staleWhileRevalidate, staleIfError);
    this.fixedTags = typeof tags === "function" ? undefined : tags;
  }

  /**
   * For how long an entry with this stamp is fresh, unless it expires sooner. A fixed `maxAge` that was lowered applies to
   * older entries too. One that depends on the result was worked out once, and is on the stamp.
   */
  lifeOf({ freshFor }: Stamp): number {
    const { maxAge } = this.settings;
    return typeof maxAge === "number" && maxAge < freshFor ? maxAge : freshFor;
  }

  isFresh(entry: Entry): boolean {
    return this.isStaleForLessThan(entry, 0);
  }

  /** Whether a call gets `entry` at once though it is stale. `paused` says that the origin is being spared (backoff.ts). */
  servesStale(entry: Entry, paused: boolean): boolean {
    return this.isStaleForLessThan(entry, this.whileRevalidating) || (paused && this.servesIfError(entry));
  }

  servesIfError(entry: Entry): boolean {
    return this.ifError > 0 && this.isStaleForLessThan(entry, this.ifError);
  }

  isKept(entry: Entry): boolean {
    return this.isStaleForLessThan(entry, this.grace);
  }

  /** The entry for a result that arrived at `now`. */
  entryFor(value: unknown, args: readonly unknown[], author: Author, promised: boolean, now: number): Entry {
    const { maxAge = Infinity, tags = NO_TAGS } = this.settings;
    const freshFor = typeof maxAge === "function" ? computedLife(maxAge(value, ...args)) : maxAge;
    let stamp = this.lastStamp;
    if (stamp?.freshFor !== freshFor || stamp.promised !== promised) {
      stamp = this.lastStamp = stampWith({ name: author.name, version: author.version, promised }, freshFor);
    }
    return {
      value,
      writtenAt: now,
      expiresAt: now + freshFor + this.grace,
      tags: typeof tags === "function" ? checkTags(tags(value, ...args), "The result of tags") : tags,
      stamp,
    };
  }

  /** What all the entries of a sync function have in common, if neither `maxAge` nor `tags` is a callback. */
  templateFor(author: Author): Template {
    return this.template ?? this.makeTemplate(author);
  }

  private makeTemplate(author: Author): Template {
    const { expiresAt, tags, stamp } = this.entryFor(undefined, [], author, false, 0);
    return (this.template = { life: lifeFrom(expiresAt), tags, stamp: stamp! });
  }

  private isStaleForLessThan({ writtenAt, expiresAt, stamp }: Entry, span: number): boolean {
    return isWithin(writtenAt, lifeFrom(expiresAt - writtenAt), lifeFrom(this.lifeOf(stamp!) + span));
  }
}

/** `token.expiresAt - Date.now()` may well be negative, and then means "do not keep". */
function computedLife(life: unknown): number {
  return typeof life === "number" && life < 0 ? 0 : parseDuration(life, "The result of maxAge");
}
