import { CacheError, mustBe, show } from "../../base/errors.js";
import { checkOptions, isCount } from "../../base/options.js";
import { after, attempt, promised, type MaybePromise } from "../../base/task.js";
import { parseDuration } from "../../base/units.js";
import type { Engine } from "./engine.js";
import { NO_TAGS } from "./entry.js";
import { KEY_MISSING } from "./missing.js";
import { checkGetOptions, checkKey, checkTags } from "./settings.js";
import type { AsyncStore, Store } from "./types.js";

/** Registered, so that a store made through `require` serves a `memoize` from `import`. */
const ENGINE = Symbol.for("memostash.engine");

const SET_CHECKS = { maxAge: parseDuration, tags: checkTags };

/** The public contract, written once for sync and async stores. */
class CacheStore {
  declare readonly [ENGINE]: Engine;

  constructor(engine: Engine) {
    // Not enumerable, so that logging a store, or an object that holds one, does not print every entry.
    Object.defineProperty(this, ENGINE, { value: engine });
  }

  get(key: string, options?: unknown): unknown {
    return this.answer((engine) => {
      checkKey(key);
      const { state } = engine;
      const { missing, onMissing } = (options !== undefined && checkGetOptions(options)) || state.settings;
      return after(
        attempt(
          () => engine.read(key),
          (error) => {
            swallow(engine, error);
            state.reporter.misses++;
            return void state.reporter.emit({ type: "miss", key });
          },
        ),
        (entry) => (entry ? entry.value : onMissing ? onMissing(key) : missing),
      );
    });
  }

  set(key: string, value: unknown, options?: unknown): MaybePromise<boolean> {
    return this.answer((engine) => {
      checkKey(key);
      const { maxAge = Infinity, tags = NO_TAGS } = checkOptions("set", options, SET_CHECKS);
      if (value === KEY_MISSING || Object.is(value, engine.state.settings.missing)) {
        throw new CacheError(
          "INVALID_ARGUMENT",
          `Cannot store ${show(value)}, which stands for a miss; use remove(), or another "missing" option`,
        );
      }
      const writtenAt = Date.now();
      const entry = { value, writtenAt, expiresAt: writtenAt + maxAge, tags, stamp: undefined };
      return after(engine.write(key, entry), (kept) => {
        if (!kept) engine.state.log("set", key, "refused");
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

  close(): MaybePromise<void> {
    return this.finish("close");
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

/** The engine behind one of our stores, or `undefined` for anything else. */
export function engineOf(store: unknown): Engine | undefined {
  return (store as Partial<CacheStore> | null | undefined)?.[ENGINE];
}
