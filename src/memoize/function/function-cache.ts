// Where one function keeps its results, for one receiver.
import { attempt, ignore } from "../../base/task.js";
import { digestPath, samePath, type Path } from "../../paths/path.js";
import type { Engine } from "../../stores/contract/engine.js";
import { engineOf } from "../../stores/contract/facade.js";
import type { AnyStore } from "../../stores/contract/types.js";
import { checkStore } from "../../stores/custom/check-store.js";
import { memoryStore } from "../../stores/memory/index.js";
import { identify, type FunctionId } from "./function-id.js";
import { FunctionReporter } from "./function-reporter.js";
import { KeyStrings } from "./key-strings.js";
import { Keying } from "./keying.js";
import { Scopes } from "./scope.js";
import { ScopedCache } from "./scoped-cache.js";
import type { Callable, Settings } from "./settings.js";
import type { FunctionSpec } from "./spec.js";

/** Follows the function's prefix in every key that has a scope. No digest contains it. */
const SCOPED = "@";

/** One function in one store. */
export class FunctionCache {
  readonly engine: Engine;
  readonly id: FunctionId;
  readonly keying: Keying;
  readonly keyStrings = new KeyStrings();
  readonly scopes: Scopes;
  /** For calls without a receiver. Its prefix covers those with one. */
  readonly unscoped: ScopedCache;
  /** Each receiver's latest. */
  readonly latest = new WeakMap<object, ScopedCache>();

  constructor(
    readonly store: AnyStore,
    readonly reporter: FunctionReporter,
    fn: Callable,
    ownName: string,
    readonly settings: Settings,
  ) {
    this.engine = engineOf(store)!;
    const { state } = this.engine;
    const persistent = state.traits.persistent === true;
    this.id = identify(fn, ownName, settings, state);
    this.keying = new Keying(settings, this.id.name, persistent);
    this.scopes = new Scopes(this.id.name, settings.scope ?? "instance", persistent);
    this.unscoped = new ScopedCache(this, undefined, this.id.prefix);
  }

  bind(self: unknown, scope: Path): ScopedCache {
    const prefix = this.id.prefix + SCOPED;
    if (typeof scope === "number") return new ScopedCache(this, scope, `${prefix}${scope}:`, self as object);
    const scopeKey = digestPath("", scope);
    this.scopes.admit(self, scopeKey);
    return new ScopedCache(this, scope, `${prefix}${scopeKey}:`);
  }
}

/** Finds the cache for each call of one function. */
export class FunctionCaches {
  /** Set if every call has the same cache. */
  readonly fixed: ScopedCache | undefined = undefined;
  /** Whether any call so far had a receiver that counted. */
  private sawReceiver = false;
  private readonly store: AnyStore | Callable;
  private readonly byStore = new WeakMap<AnyStore, FunctionCache>();
  /** Set if every call has the same store. */
  private functionCache: FunctionCache | undefined = undefined;
  private reporter: FunctionReporter | undefined = undefined;

  constructor(private readonly spec: FunctionSpec) {
    const { store = memoryStore() } = spec.settings;
    this.store = typeof store === "function" ? (store as Callable) : checkStore(store, "store");
    if (typeof store === "function" || typeof spec.ownName !== "string") return;
    // A function that needs a name is told so at once, and not at its first call.
    const { unscoped } = this.functionCacheFor(undefined);
    if (!spec.scoped) this.fixed = unscoped;
  }

  of(self: unknown): ScopedCache {
    if (this.fixed !== undefined) return this.fixed;
    const functionCache = this.functionCache ?? this.functionCacheFor(self);
    const latest = functionCache.latest.get(self as object);
    if (latest !== undefined && functionCache.scopes.byIdentity) return latest;

    const ownClass = typeof self === "function" ? undefined : this.spec.ownClass?.();
    if (ownClass !== undefined) return this.of(ownClass);
    const scope = functionCache.scopes.pathOf(self);
    if (scope === undefined) return functionCache.unscoped;
    if (latest !== undefined && samePath(latest.scope, scope)) return latest;
    const cache = functionCache.bind(self, scope);
    if (Object(self) === self) functionCache.latest.set(self as object, cache);
    this.sawReceiver = true;
    return cache;
  }

  /** Whether `self` still has the scope in which its call found `cache`. */
  stillApplies(cache: ScopedCache, self: unknown): boolean {
    return this.fixed !== undefined || attempt(() => samePath(this.of(self).scope, cache.scope), ignore) === true;
  }

  /** As `of`, but without a receiver it covers every scope, and asks no `scope` function. */
  widest(self: unknown): ScopedCache {
    return self === undefined ? this.functionCacheFor(self).unscoped : this.of(self);
  }

  /** Covers the results of all receivers, if there may be any. A namesake or another process may have left some. */
  ofAllReceivers(): ScopedCache | undefined {
    const functionCache = this.functionCacheFor(undefined);
    const { scoped, settings } = this.spec;
    const mayExist =
      scoped && (this.sawReceiver || settings.name !== undefined || functionCache.keying.reading.persistent);
    return mayExist && functionCache.scopes.needsReceiver
      ? new ScopedCache(functionCache, undefined, functionCache.id.prefix + SCOPED)
      : undefined;
  }

  private functionCacheFor(self: unknown): FunctionCache {
    const store = typeof this.store === "function" ? checkStore(this.store(self), "The result of store") : this.store;
    let functionCache = this.byStore.get(store);
    if (functionCache === undefined) {
      const { fn, settings, ownName } = this.spec;
      const name = typeof ownName === "string" ? ownName : ownName(self);
      this.reporter ??= new FunctionReporter("function", settings.name ?? (name || "anonymous"), settings.onEvent);
      this.byStore.set(store, (functionCache = new FunctionCache(store, this.reporter, fn, name, settings)));
      if (store === this.store) this.functionCache = functionCache;
    }
    return functionCache;
  }
}
