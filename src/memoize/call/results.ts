import { CacheError, mustBe, show } from "../../base/errors.js";
import { after, isThenable, type MaybePromise } from "../../base/task.js";
import type { EntryAccess } from "../../stores/contract/driver.js";
import type { Entry } from "../../stores/contract/entry.js";
import type { WriteGuard } from "../../stores/contract/write-guard.js";
import type { Settings } from "../function/settings.js";
import { Backoff } from "../policy/backoff.js";
import { Freshness } from "../policy/freshness.js";
import { argumentsAsCalled, preserveArguments, type Call } from "./call.js";

/** One function's dealings with its store on behalf of a call. What fails here is reported, and the call goes on. */
export class Results {
  readonly freshness: Freshness;
  private readonly backoff = new Backoff();

  constructor(private readonly settings: Settings) {
    this.freshness = new Freshness(settings);
  }

  /** This function's entry, fresh or not. */
  find(call: Call, entries: EntryAccess, how: "read" | "peek"): MaybePromise<Entry | undefined> {
    try {
      const found = how === "read" ? entries.read(call.key) : entries.peek(call.key);
      return isThenable(found)
        ? found.then(
            (entry) => ifOwn(call, entry),
            (error) => this.cacheFailed(call, error),
          )
        : ifOwn(call, found);
    } catch (error) {
      return this.cacheFailed(call, error);
    }
  }

  /** Decides how a call is answered, given what `find` found, and counts it. */
  judge(call: Call, entry: Entry | undefined): "serve" | "serve and refresh" | "load" {
    const { freshness } = this;
    const { reporter } = call.cache;
    if (entry && freshness.isFresh(entry)) {
      reporter.hits++;
      this.emit(call, "hit");
      return "serve";
    }
    call.sawStale = entry !== undefined && freshness.isKept(entry);
    const paused = call.sawStale && !this.backoff.idle && this.backoff.isPaused(spell(call));
    if (entry && (freshness.servesWhileRevalidating(entry) || (paused && freshness.servesIfError(entry)))) {
      reporter.staleHits++;
      this.emit(call, "stale");
      return paused ? "serve" : "serve and refresh";
    }
    reporter.misses++;
    this.emit(call, "miss");
    return "load";
  }

  /** What to answer with after a failed load. It is read anew, since it may have been invalidated meanwhile. */
  fallback(call: Call, entries: EntryAccess): MaybePromise<Entry | undefined> {
    if (!call.sawStale || !this.settings.staleIfError) return undefined;
    return after(this.find(call, entries, "peek"), (entry) => {
      if (!entry || !this.freshness.servesIfError(entry)) return undefined;
      this.emit(call, "stale");
      return entry;
    });
  }

  /** Tags are worked out last. If the arguments had been edited by then, an invalidation would miss the result. */
  beforeRun(call: Call): void {
    if (!this.freshness.fixedTags) preserveArguments(call);
  }

  /** Counts a run of the function that has just ended, and returns the time. */
  loaded(call: Call, startedAt: number, failed: boolean): number {
    const { reporter } = call.cache;
    const now = Date.now();
    const duration = Math.max(0, now - startedAt);
    reporter.loads++;
    reporter.loadTime += duration;
    if (failed) reporter.loadErrors++;
    else if (!this.backoff.idle) this.backoff.recovered(spell(call));
    if (reporter.observed) reporter.emit({ type: "load", key: spell(call), duration, failed });
    return now;
  }

  /** The function threw, or is taking too long. */
  originFailed(call: Call, error: unknown): void {
    const { reporter } = call.cache;
    if (call.sawStale) this.backoff.failed(spell(call));
    if (reporter.observed) reporter.emit({ type: "error", key: spell(call), error });
  }

  /** The entry for a result, or `undefined` if it is not to be kept. */
  entryFor(call: Call, value: unknown, promised: boolean, now: number): Entry | undefined {
    const { cacheIf } = this.settings;
    try {
      const args = (!this.freshness.fixedTags && argumentsAsCalled(call)) || call.args;
      const wanted = !cacheIf || cacheIf(value, ...args);
      if (isThenable(wanted)) throw mustBe("The result of cacheIf", "a boolean, so cacheIf cannot be async", wanted);
      if (!wanted) return undefined;
      return this.freshness.entryFor(value, args, call.cache.id, promised, now);
    } catch (error) {
      return this.cacheFailed(call, error);
    }
  }

  /** Whether the store took `entry`. */
  keep(call: Call, entries: EntryAccess, entry: Entry, guard?: WriteGuard): MaybePromise<boolean | undefined> {
    try {
      const written = entries.write(call.key, entry, guard);
      return isThenable(written)
        ? written.then(
            (kept) => this.wrote(call, kept),
            (error) => this.cacheFailed(call, error),
          )
        : this.wrote(call, written);
    } catch (error) {
      return this.cacheFailed(call, error);
    }
  }

  /** Unlike the rest, this throws if it fails: an invalidation must not look done. */
  remove(call: Call, entries: EntryAccess): MaybePromise<boolean> {
    const { reporter } = call.cache;
    return after(entries.remove(call.key), (found) => {
      if (found && reporter.observed) reporter.emit({ type: "remove", key: spell(call), cause: "removed" });
      return found;
    });
  }

  refuseSingleUse(call: Call, value: unknown): void {
    const message =
      `The result, ${show(value)}, can be read only once and was not cached. ` +
      `Return what you read from it, or use cachedFetch for a Response`;
    this.cacheFailed(call, new CacheError("UNSTORABLE_VALUE", message));
  }

  emit(call: Call, type: "hit" | "miss" | "stale" | "set"): void {
    const { reporter, functionCache } = call.cache;
    if (reporter.observed) reporter.emit({ type, key: spell(call) });
    if (type === "stale" && functionCache.engine.state.reporter.observed)
      functionCache.engine.state.reporter.emit({ type, key: spell(call) });
  }

  private wrote(call: Call, kept: boolean): boolean {
    if (kept) this.emit(call, "set");
    return kept;
  }

  private cacheFailed(call: Call, error: unknown): undefined {
    call.cache.reporter.recovered(error, call.cache.reporter.observed ? spell(call) : undefined);
  }
}

function ifOwn({ cache }: Call, entry: Entry | undefined): Entry | undefined {
  return entry?.stamp?.version === cache.id.version ? entry : undefined;
}

function spell({ cache, key }: Call): string {
  return cache.entries.keyString(key);
}
