// Where one function keeps its results, for one receiver.
import { CacheError } from "../../base/errors.js";
import { definitionSite, type DefinitionSite } from "../../guesses/definition-site.js";
import { identityOf } from "../../keys/identity.js";
import { KeyStrings } from "../../keys/key-strings.js";
import { userSourceOf } from "../../keys/source.js";
import type { Engine } from "../../stores/contract/engine.js";
import { engineOf } from "../../stores/contract/facade.js";
import type { AnyStore } from "../../stores/contract/types.js";
import { checkStore } from "../../stores/custom/check-store.js";
import { memoryStore } from "../../stores/memory/index.js";
import { SCOPED, type ScopeReport, type Scopes } from "../scope/scopes.js";
import type { FunctionId } from "./function-id.js";
import { FunctionReporter } from "./function-reporter.js";
import { rulesFor } from "./identity-rules.js";
import { Keying } from "./keying.js";
import { ScopedCache } from "./scoped-cache.js";
import type { Callable, Settings } from "./settings.js";
import type { FunctionSpec } from "./spec.js";
import { findsTwin, isWorthLocating } from "./twins.js";

/** One function in one store. */
export class FunctionCache {
  readonly engine: Engine;
  readonly settings: Settings;
  readonly id: FunctionId;
  /** The same for functions that reach each other's results. */
  readonly reach: string;
  readonly keying: Keying;
  readonly keyStrings = new KeyStrings();
  readonly scopes: Scopes;
  private readonly findTwin: (() => string | undefined) | undefined;

  constructor(
    readonly store: AnyStore,
    readonly reporter: FunctionReporter,
    spec: FunctionSpec,
    ownName: string,
    readonly site: DefinitionSite | undefined,
  ) {
    this.engine = engineOf(store)!;
    this.settings = spec.settings;
    const { state } = this.engine;
    const rules = rulesFor(state.traits);
    this.id = rules.id(ownName, spec);
    this.reach = state.traits.persistent ? this.id.prefix : this.id.prefix + identityOf(state);
    this.keying = new Keying(spec.settings, this.id.name, state);
    this.scopes = new rules.Scopes(this, spec, ownName);
    this.findTwin = site && findsTwin(userSourceOf(spec.fn), spec.settings.name ?? ownName, site, this.reach);
  }

  /** To be called at an invalidation. */
  warnOfTwin(): void {
    const file = this.findTwin?.();
    if (file === undefined) return;
    const message =
      `${file} has another copy of this function, whose results this invalidation does not reach. ` +
      `Give both one "name" and one store, kept on globalThis if it is in memory`;
    this.reporter.warnOnce(new CacheError("NAME_REQUIRED", message));
  }
}

/** Finds the cache for each call of one function. */
export class FunctionCaches {
  /** Set if every call has the same cache. */
  readonly fixed: ScopedCache | undefined = undefined;
  /** Whether any call so far had a receiver that counted. */
  private sawReceiver = false;
  private readonly store: AnyStore | Callable;
  readonly site: DefinitionSite | undefined;
  private readonly byStore = new WeakMap<AnyStore, FunctionCache>();
  /** Set if every call has the same store. */
  private scopes: Scopes | undefined = undefined;
  private reporter: FunctionReporter | undefined = undefined;

  constructor(private readonly spec: FunctionSpec) {
    const { store = memoryStore(), name } = spec.settings;
    this.store = typeof store === "function" ? (store as Callable) : checkStore(store, "store");
    const needsSite =
      name === undefined && (typeof store === "function" || engineOf(this.store)!.state.traits.persistent);
    this.site =
      spec.entry && (needsSite || isWorthLocating(userSourceOf(spec.fn))) ? definitionSite(spec.entry) : undefined;
    if (typeof store === "function" || typeof spec.ownName !== "string") return;
    // A function that needs a name is told so at once, and not at its first call.
    const { unscoped } = this.functionCacheFor(undefined).scopes;
    if (!spec.scoped) this.fixed = unscoped;
  }

  of(self: unknown): ScopedCache {
    const known = this.scopes?.bindings.get(self as object);
    return known?.seen?.hold() ? known.cache : (this.fixed ?? this.find(self));
  }

  /** Whether `self` still has the scope in which its call found `cache`. `hasRun` is false before the function runs. */
  stillApplies(cache: ScopedCache, self: unknown, hasRun = true): boolean {
    try {
      return this.fixed !== undefined || cache.functionCache.scopes.stillApplies(cache, this.receiver(self), hasRun);
    } catch {
      return false;
    }
  }

  /** As `of`, but it covers all the results that `self` has had. Without a receiver that is all, and no `scope` is asked. */
  widest(self: unknown): ScopedCache {
    const { scopes } = this.functionCacheFor(self);
    return self === undefined || this.fixed ? scopes.unscoped : scopes.widest(this.receiver(self));
  }

  /** What makes the scope of `self`, without any secret. */
  scopeReport(self: unknown): ScopeReport {
    if (this.fixed) return { by: "nothing", fields: [], changed: [] };
    return this.functionCacheFor(self).scopes.report(this.receiver(self));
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

  private find(self: unknown): ScopedCache {
    const scopes = this.scopes ?? this.functionCacheFor(self).scopes;
    const { cache } = scopes.bind(this.receiver(self));
    this.sawReceiver ||= cache !== scopes.unscoped;
    return cache;
  }

  private receiver(self: unknown): unknown {
    return (typeof self === "function" ? undefined : this.spec.ownClass?.()) ?? self;
  }

  private functionCacheFor(self: unknown): FunctionCache {
    const store = typeof this.store === "function" ? checkStore(this.store(self), "The result of store") : this.store;
    let functionCache = this.byStore.get(store);
    if (functionCache === undefined) {
      const { settings, ownName } = this.spec;
      const name = typeof ownName === "string" ? ownName : ownName(self);
      this.reporter ??= new FunctionReporter("function", settings.name ?? (name || "anonymous"), settings.onEvent);
      this.byStore.set(store, (functionCache = new FunctionCache(store, this.reporter, this.spec, name, this.site)));
      if (store === this.store) this.scopes = functionCache.scopes;
    }
    return functionCache;
  }
}
