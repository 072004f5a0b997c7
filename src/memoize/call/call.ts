import { attempt, ignore, type MaybePromise } from "../../base/task.js";
import { hasCacheKey } from "../../keys/cache-key.js";
import { hasSignal } from "../../keys/signals.js";
import { samePath, type Path } from "../../paths/path.js";
import type { EntryAccess } from "../../stores/contract/driver.js";
import type { Engine } from "../../stores/contract/engine.js";
import type { Entry } from "../../stores/contract/entry.js";
import type { WriteGuard } from "../../stores/contract/write-guard.js";
import { deepCopy } from "../../values/copy.js";
import { isObject, kindOf } from "../../values/kinds.js";
import { estimateSize } from "../../values/size-estimate.js";
import type { ScopedCache } from "../function/scoped-cache.js";
import type { Recording } from "../policy/entry-check.js";
import type { Load } from "./load.js";

/** Takes the place of a plain run, for a wrapper over the core whose calls return promises. */
export interface LoadStep {
  /** `load` is absent if the result is for this caller alone. */
  run(args: unknown[], load: Load | undefined): unknown;
  /** The call begins to wait for a load, its own or another's. One of its own has not started yet. */
  onJoin?(load: Load): void;
  /** Ends the caller's wait, as a signal among its arguments would. */
  readonly signal?: AbortSignal;
  /** Takes the place of the call's read of the store. */
  read?(): MaybePromise<Entry | undefined>;
  /** The call needs no run for now: it has its answer, or waits for another's load here or in another process. */
  standAside?(): void;
  /** Its own load is over, whether or not it ran. The callers are answered when this settles. */
  beforeAnswer?(): MaybePromise<void>;
}

/** Starts a function inside something else, and gives what it returns. */
export type Around = (start: () => unknown) => unknown;

/** One call of a memoized function that the fast path did not answer, or one use of a control. */
export class Call {
  /** The face of the store that it uses. It blocks until the call is known to return a promise. */
  entries: EntryAccess;
  /** It must run the function, whatever is stored. */
  forced = false;
  /** The caller gave an AbortSignal. */
  abortable = false;
  /** It returns a promise, so its checks may too. */
  waits = false;
  /** A stale result was in the store. */
  sawStale = false;
  /** False once the function has been started, or the call needs no run. */
  mayRunLater = true;
  /** What the caller gets, if the function is not run on the spot. */
  answer: unknown = undefined;
  /** The entry whose value it was answered with, as the checks have completed it. Absent if there is none. */
  source: Entry | undefined = undefined;
  step: LoadStep | undefined = undefined;

  // These belong to the run that it has started.
  /** Absent if the result is for this caller alone. */
  guard: WriteGuard | undefined = undefined;
  startedAt = 0;
  /** Others may come to share the run, so the function gets this signal and not its caller's. */
  controller: AbortController | undefined = undefined;
  recordings: readonly Recording[] | undefined = undefined;
  /** Set by a check that needs the function to run inside something of its own. */
  around: Around | undefined = undefined;
  /** Set by a check that finds the result outdated already. Those who joined the run must not get it. */
  outdated = false;
  /** Set by a check that can tell so while the function still runs. Nobody joins the run after that. */
  isOutdatedByNow: (() => boolean) | undefined = undefined;

  /** The arguments as they were when `key` was made. */
  private original: unknown[] | undefined = undefined;
  /** Puts back the receiver's fields as they were then. */
  private withOriginalFields: Around | undefined = undefined;

  constructor(
    readonly cache: ScopedCache,
    readonly key: Path,
    readonly self: unknown,
    public args: unknown[],
  ) {
    this.entries = cache.entries;
  }

  /** The key as events give it. In memory it costs a digest. */
  get keyString(): string {
    return this.entries.keyString(this.key);
  }

  /** The same face of the store as `entries`, for what goes beyond one key. */
  get engine(): Engine {
    const { engine } = this.cache.functionCache;
    return this.cache.index ? engine : (this.entries as Engine);
  }

  /** Other code has had a turn since the call was made, and may have edited its arguments or its receiver. */
  get interrupted(): boolean {
    return this.original !== undefined;
  }

  /** To be called before other code gets a turn. A `key` option often picks from something huge, so then one level is kept. */
  preserveArguments(): void {
    const { args } = this;
    const { keying, engine, scopes } = this.cache.functionCache;
    if (!this.original) this.withOriginalFields = scopes.startAsNow(this.self);
    try {
      this.original ??= !args.some(isObject)
        ? args
        : keying.standard
          ? deepCopy(args, isBulky, engine.state.definitions)
          : args.map(shallowCopy);
    } catch {
      // A getter outside the key threw. With a list of its own, an edit is at least noticed.
      this.original = [...args];
    }
  }

  /** For a run that its scope no longer stands for. The caller still gets what it asked for. */
  startAsCalled<Result>(start: () => Result): Result {
    return this.withOriginalFields ? (this.withOriginalFields(start) as Result) : start();
  }

  /** The caller's own arguments if they still have the call's key, or else the preserved ones if those do. */
  argumentsAsCalled(): unknown[] | undefined {
    const { cache, key, args, original = args } = this;
    if (original === args) return args;
    return [args, original].find((list) => attempt(() => samePath(cache.keyOf(list), key), ignore) === true);
  }
}

export function callOf(cache: ScopedCache, self: unknown, args: unknown[]): Call {
  const call = new Call(cache, cache.keyOf([...args]), self, args);
  call.abortable = hasSignal(args);
  return call;
}

/** In bytes. `[cacheKey]()` is how a large object is spared being read at each call, and a copy would undo that. */
const LARGEST_COPIED = 16_384;
const bulky = new WeakSet<object>();

function isBulky(value: object): boolean {
  if (!hasCacheKey(value)) return false;
  if (!bulky.has(value) && estimateSize(value, undefined) > LARGEST_COPIED) bulky.add(value);
  return bulky.has(value);
}

function shallowCopy(value: unknown): unknown {
  if (!isObject(value) || kindOf(value).custom) return value;
  return Array.isArray(value) ? value.slice() : kindOf(value).base === "Object" ? { ...value } : value;
}
