/*
 * The commonest miss: a sync function on plain memory, with no callbacks and nobody listening. It gets no `Call` and no
 * guard. As soon as there is more to it (a promise, an error, an invalidation meanwhile), the memoizer takes it over.
 */
import { hasSubscribers } from "../../base/reporter.js";
import { isThenable } from "../../base/task.js";
import type { Path } from "../../paths/path.js";
import type { UnguardedLoad, WriteGuard } from "../../stores/contract/write-guard.js";
import { lifeFrom, type Template } from "../../stores/memory/key-space.js";
import type { FunctionId } from "../function/function-id.js";
import type { ScopedCache } from "../function/scoped-cache.js";
import { isSingleUse } from "../policy/single-use.js";
import { Call } from "./call.js";
import type { Memoizer } from "./memoizer.js";

/**
 * Reading the clock costs as much as a lookup. While so many runs end in each millisecond, only one in `SAMPLED` is
 * timed, since the rest would come to 0 as well.
 */
const BURST = 256;
const SAMPLED = 16;
/** One for each level of a recursion, as far as that is worth the memory. */
const MOST_SPARES = 256;

/** Starts the plain runs of one function. */
export class PlainRuns {
  /** Those that have ended, linked by `outer`. What a miss allocates pushes entries out of the processor's cache. */
  private spare: PlainRun | undefined = undefined;
  private spares = 0;
  private lastEnd = NaN;
  /** How many have ended since the clock was seen to move, and `BURST` more if as many did just before. */
  private burst = 0;
  private readonly allowed: boolean;
  private template: Template | undefined = undefined;
  private templateId: FunctionId | undefined = undefined;

  constructor(readonly memoizer: Memoizer) {
    const { lock, cacheIf, tags, maxAge, staleIfError, staleWhileRevalidate } = memoizer.spec.settings;
    const hasCallback = cacheIf || typeof tags === "function" || typeof maxAge === "function";
    this.allowed = !(lock || hasCallback || staleIfError || staleWhileRevalidate);
  }

  /** For a call that nobody listens to, without a signal, whose key was just seen to be absent from `cache.index`. */
  start(cache: ScopedCache, key: Path, self: unknown): PlainRun | undefined {
    const { reporter, index } = cache;
    if (!this.allowed || this.memoizer.hasPromised || cache.checks.length > 0 || !index!.countMiss()) return undefined;
    reporter.misses++;
    const run = this.spare ?? new PlainRun(this);
    if (run === this.spare) this.spares--;
    this.spare = run.outer as PlainRun | undefined;
    run.start(cache, key, self, this.burst < BURST || this.burst % SAMPLED === 0);
    return run;
  }

  /** The time at which a run ends. Unless it must be `exact`, it may be that of an earlier one. */
  timeOfEnd(exact: boolean): number {
    const { lastEnd, burst } = this;
    const now = (this.lastEnd = exact ? Date.now() : lastEnd);
    if (now === lastEnd) this.burst++;
    else this.burst = now === lastEnd + 1 && burst >= 2 * BURST ? BURST : 0;
    return now;
  }

  takeBack(run: PlainRun): void {
    if (this.spares === MOST_SPARES) return;
    run.outer = this.spare;
    this.spare = run;
    this.spares++;
  }

  /** What all its entries in `cache` have in common. */
  templateFor({ id }: ScopedCache): Template {
    if (this.templateId === id) return this.template!;
    const { expiresAt, tags, stamp } = this.memoizer.freshness.entryFor(undefined, [], id, false, 0);
    this.template = { life: lifeFrom(expiresAt), tags, stamp: stamp! };
    this.templateId = id;
    return this.template;
  }
}

export class PlainRun implements UnguardedLoad {
  outer: UnguardedLoad | undefined = undefined;
  cache: ScopedCache | undefined = undefined;
  private key: Path = undefined;
  private self: unknown = undefined;
  private guard: WriteGuard | undefined = undefined;
  private timed = false;
  private startedAt = NaN;
  private writesBefore = 0;

  constructor(private readonly runs: PlainRuns) {}

  start(cache: ScopedCache, key: Path, self: unknown, timed: boolean): void {
    const { entries, guards } = cache.index!;
    this.cache = cache;
    this.key = key;
    this.self = self;
    this.timed = timed;
    if (timed) this.startedAt = Date.now();
    this.writesBefore = entries.writes;
    this.outer = guards.unguarded;
    guards.unguarded = this;
  }

  openGuard(): void {
    this.guard ??= this.cache!.index!.begin(this.key);
  }

  /** Counts the run and stores `result`. If it gives false it has done neither, and `handOver` must follow. */
  finish(result: unknown): boolean {
    const { runs, timed } = this;
    const cache = this.cache!;
    const { reporter, index } = cache;
    if (typeof result === "object" && (isThenable(result) || isSingleUse(result))) return false;
    if (!runs.memoizer.caches.stillApplies(cache, this.self) || hasSubscribers() || this.guard) return false;
    index!.guards.unguarded = this.outer;

    const template = runs.templateFor(cache);
    // An entry that seems older than it is does no harm if it lives for ever.
    const now = runs.timeOfEnd(timed || template.life !== undefined);
    try {
      if (!index!.fill(this.key, result, now, template, this.writesBefore)) return false;
    } catch (error) {
      reporter.recovered(error);
    }
    reporter.loads++;
    if (timed) reporter.loadTime += Math.max(0, now - this.startedAt);
    this.cache = this.key = this.self = undefined;
    runs.takeBack(this);
    return true;
  }

  /** Gives the answer of a call whose function has returned or thrown `result`. */
  handOver(result: unknown, threw: boolean, ...args: unknown[]): unknown {
    const call = new Call(this.cache!, this.key, this.self, args);
    if (!this.guard) call.cache.index!.guards.unguarded = this.outer;
    this.openGuard();
    call.guard = this.guard;
    call.mayRunLater = false;
    call.startedAt = this.timed ? this.startedAt : Date.now();
    return this.runs.memoizer.finish(call, result, threw);
  }
}
