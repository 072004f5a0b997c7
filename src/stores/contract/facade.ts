import { symbolOfBuild } from "../../base/copies.js";
import { CacheError, mustBe, show } from "../../base/errors.js";
import { checkOptions, isCount, listFrom } from "../../base/options.js";
import { after, all, attempt, ignore, promised, type MaybePromise } from "../../base/task.js";
import { within } from "../../base/timers.js";
import { parseDuration } from "../../base/units.js";
import { engineOver, offer, PEER, type Connect } from "../versions/peer.js";
import { forRelease, fromRelease, RELEASED_ENGINE, type ReleasedEngine } from "../versions/releases.js";
import type { Engine } from "./engine.js";
import { NO_TAGS, type Entry } from "./entry.js";
import { KEY_MISSING } from "./missing.js";
import { checkGetOptions, checkKey, checkTags, type MissRule } from "./settings.js";
import type { AsyncStore, Store } from "./types.js";

/** Registered, so that a store from one bundle serves a `memoize` from another. */
const ENGINE: unique symbol = symbolOfBuild("engine") as never;

const SET_CHECKS = { maxAge: parseDuration, tags: checkTags };

/** In milliseconds. Enough for a slow API to answer, and within the grace that hosts give a process to stop. */
const CLOSE_PATIENCE = 10_000;

/** The public contract, written once for sync and async stores. */
class CacheStore {
  declare readonly [ENGINE]: Engine;

  constructor(engine: Engine) {
    // Not enumerable, so that logging a store, or an object that holds one, does not print every entry.
    Object.defineProperty(this, ENGINE, { value: engine });
  }

  get [PEER](): Connect {
    return (onChange) => offer(this[ENGINE], onChange);
  }

  get [RELEASED_ENGINE](): ReleasedEngine {
    return forRelease(this[ENGINE]);
  }

  get(key: string, options?: unknown): unknown {
    return this.answer((engine) => {
      checkKey(key);
      const rule = (options !== undefined && checkGetOptions(options)) || engine.state.settings;
      const read = attempt(
        () => engine.read(key),
        (error) => missAfter(engine, error, [key]),
      );
      return after(read, (entry) => valueOf(entry, key, rule));
    });
  }

  getMany(keys: unknown, options?: unknown): unknown {
    return this.answer((engine) => {
      const asked = listFrom(keys, "The keys", "an array of strings") as string[];
      asked.forEach((key) => checkKey(key));
      const rule = checkGetOptions(options) ?? engine.state.settings;
      const read = attempt(
        () => engine.readMany(asked),
        (error) => missAfter(engine, error, asked),
      );
      return after(read, (entries) => {
        const values = asked.map((key, i) => valueOf(entries?.[i], key, rule));
        // As `get` does, an async store waits for what `onMissing` gives.
        return engine.synchronous || !rule.onMissing ? values : Promise.all(values);
      });
    });
  }

  set(key: string, value: unknown, options?: unknown): MaybePromise<boolean> {
    return this.answer((engine) => write(engine, key, checkedEntry(engine, key, value, options)));
  }

  setMany(entries: unknown, options?: object): MaybePromise<boolean[]> {
    return this.answer((engine) => {
      checkOptions("setMany", options, SET_CHECKS);
      // All are checked before any is written.
      const checked = listFrom(entries, "The entries", "an array of [key, value] pairs, or a Map").map((pair) => {
        if (!Array.isArray(pair) || pair.length < 2) {
          throw mustBe("Each entry", "[key, value] or [key, value, options]", pair, "INVALID_ARGUMENT");
        }
        const [key, value, own] = pair as [string, unknown, unknown];
        return [
          key,
          checkedEntry(engine, key, value, { ...options, ...checkOptions("setMany", own, SET_CHECKS) }),
        ] as const;
      });
      const failures: unknown[] = [];
      const failed = (error: unknown): boolean => !failures.push(error);
      return after(all(checked.map(([key, entry]) => attempt(() => write(engine, key, entry), failed))), (kept) => {
        if (failures.length > 0) throw failures[0];
        return kept;
      });
    });
  }

  exists(key: string): MaybePromise<boolean> {
    return this.answer((engine) => {
      checkKey(key);
      engine.state.log("exists", key);
      return after(
        attempt(
          () => engine.peek(key),
          (error) => swallow(engine, error),
        ),
        (entry) => entry !== undefined,
      );
    });
  }

  remove(key: string): MaybePromise<boolean> {
    return this.answer((engine) => {
      checkKey(key);
      return after(engine.remove(key), (found) => {
        if (!found) engine.state.log("remove", key, "absent");
        return found;
      });
    });
  }

  size(): MaybePromise<number> {
    return this.answer((engine) => engine.size(), "size");
  }

  keys(): MaybePromise<string[]> {
    return this.answer((engine) => engine.keys(), "keys");
  }

  prune(): MaybePromise<number> {
    return this.answer((engine) => after(engine.prune(), (keys) => keys.length), "prune");
  }

  evict(n: unknown = 1): MaybePromise<string[]> {
    return this.answer((engine) => {
      if (!isCount(n)) throw mustBe("The number to evict", "a whole number, 0 or more", n, "INVALID_ARGUMENT");
      return engine.evict(n);
    }, "evict");
  }

  invalidateTags(...tags: string[]): MaybePromise<void> {
    return this.answer((engine) => {
      const checked = checkTags(tags, "tags");
      engine.state.log("invalidateTags", ...checked);
      return checked.length === 0 ? undefined : engine.removeTagged(checked);
    });
  }

  reset(): MaybePromise<void> {
    return this.answer((engine) => engine.removePrefixed(""), "reset");
  }

  destroy(): MaybePromise<void> {
    return this.finish("destroy");
  }

  close(): unknown {
    const engine = this[ENGINE];
    const unfinished = engine.unfinished();
    if (unfinished.length === 0) return this.finish("close");
    const closeLater = (): Promise<void> =>
      within<unknown>(CLOSE_PATIENCE, Promise.all(unfinished), ignore).then(() => this.finish("close"));
    if (!engine.synchronous) return closeLater();
    // A sync store is closed at once. Only for a caller who awaits it does a timer hold the process.
    void this.finish("close");
    return { then: (...callbacks: [() => void, () => void]) => closeLater().then(...callbacks) };
  }

  info(): unknown {
    return this.answer((engine) => engine.state.info());
  }

  stats(): unknown {
    return this.answer((engine) => engine.state.stats());
  }

  /** Both are allowed on a destroyed store, so that `using` and `finally` blocks need not check. */
  private finish(operation: "close" | "destroy"): MaybePromise<void> {
    const engine = this[ENGINE];
    if (!engine.state.destroyed) engine.state.log(operation);
    return engine.synchronous ? engine[operation]() : promised(() => engine[operation]());
  }

  private answer<Result>(operation: (engine: Engine) => MaybePromise<Result>, logAs?: string): MaybePromise<Result> {
    const engine = this[ENGINE];
    const start = (): MaybePromise<Result> => {
      engine.state.assertUsable();
      if (logAs) engine.state.log(logAs);
      return operation(engine);
    };
    return engine.synchronous ? start() : promised(start);
  }
}

function valueOf(entry: Entry | undefined, key: string, { missing, onMissing }: MissRule): unknown {
  return entry ? entry.value : onMissing ? onMissing(key) : missing;
}

function checkedEntry({ state }: Engine, key: string, value: unknown, options: unknown): Entry {
  checkKey(key);
  const { maxAge = Infinity, tags = NO_TAGS } = checkOptions("set", options, SET_CHECKS);
  if (value === KEY_MISSING || Object.is(value, state.settings.missing)) {
    throw new CacheError(
      "INVALID_ARGUMENT",
      `Cannot store ${show(value)}, which stands for a miss; use remove(), or another "missing" option`,
    );
  }
  const writtenAt = Date.now();
  return { value, writtenAt, expiresAt: writtenAt + maxAge, tags, stamp: undefined };
}

function write(engine: Engine, key: string, entry: Entry): MaybePromise<boolean> {
  return after(engine.write(key, entry), ({ kept }) => {
    if (!kept) engine.state.log("set", key, "refused");
    return kept;
  });
}

function missAfter(engine: Engine, error: unknown, keys: readonly string[]): undefined {
  swallow(engine, error);
  const { reporter } = engine.state;
  reporter.misses += keys.length;
  for (const key of keys) reporter.emit({ type: "miss", key });
}

function swallow({ state }: Engine, error: unknown): undefined {
  state.assertUsable();
  state.reporter.swallowed(error);
}

/** The public face of `engine`: a Store or an AsyncStore, whichever it is. */
export function storeFrom<Face extends Store<unknown> | AsyncStore<unknown>>(
  engine: Engine,
  onDispose: "close" | "destroy" = "close",
): Face {
  const store = new CacheStore(engine);
  // Browsers may lack these symbols.
  const dispose = (engine.synchronous ? Symbol.dispose : Symbol.asyncDispose) as symbol | undefined;
  if (dispose) Object.defineProperty(store, dispose, { value: () => store[onDispose](), configurable: true });
  return store as unknown as Face;
}

const otherVersions = new WeakMap<object, Engine>();

/** The engine behind one of our stores, whichever version has made it, or `undefined` for anything else. */
export function engineOf(value: unknown): Engine | undefined {
  const store = (value ?? {}) as Partial<CacheStore>;
  const known = store[ENGINE] ?? otherVersions.get(store);
  if (known || !(store[PEER] ?? store[RELEASED_ENGINE])) return known;
  const engine = engineOver(store[PEER] ?? ((onChange) => offer(fromRelease(store[RELEASED_ENGINE]!), onChange)));
  otherVersions.set(store, engine);
  return engine;
}
