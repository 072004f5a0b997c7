// Where one function keeps its results, for one receiver.
import { mustBe } from "../base/errors.js";
import { digestPath, samePath, type Path } from "../base/path.js";
import { Reporter } from "../base/reporter.js";
import type { MaybePromise } from "../base/task.js";
import type { Entries } from "../stores/contract/driver.js";
import type { Engine } from "../stores/contract/engine.js";
import { engineOf } from "../stores/contract/facade.js";
import type { AnyStore } from "../stores/contract/types.js";
import { isMapLike, storeOverMap } from "../stores/custom/map.js";
import type { MemoryDriver } from "../stores/memory/driver.js";
import { memoryStore } from "../stores/memory/index.js";
import type { Table } from "../stores/memory/table.js";
import { identify, type Identity } from "./identity.js";
import { Keying, KeySpeller } from "./keying.js";
import { Scopes } from "./scope.js";
import type { Callable, Settings } from "./settings.js";
import { loadsOf, type SharedLoads } from "./shared-load.js";

export class FunctionReporter extends Reporter {
  staleHits = 0;
  loads = 0;
  loadErrors = 0;
  loadTime = 0;
}

/** Follows the function's prefix in every key that has a scope. No digest contains it. */
const SCOPED = "@";

/** One function in one store. */
class Home {
  readonly engine: Engine;
  readonly identity: Identity;
  readonly keying: Keying;
  readonly speller = new KeySpeller();
  readonly scopes: Scopes;
  /** For calls without a receiver. Its prefix covers those with one. */
  readonly unscoped: Binding;
  /** Each receiver's latest. */
  readonly latest = new WeakMap<object, Binding>();

  constructor(
    readonly store: AnyStore,
    readonly reporter: FunctionReporter,
    fn: Callable,
    ownName: string,
    settings: Settings,
  ) {
    this.engine = engineOf(store)!;
    const { state } = this.engine;
    const persistent = state.traits.persistent === true;
    this.identity = identify(fn, ownName, settings, state);
    this.keying = new Keying(settings, this.identity.name, persistent);
    this.scopes = new Scopes(this.identity.name, settings.scope ?? "instance", persistent);
    this.unscoped = new Binding(this, undefined, this.identity.prefix);
  }

  bind(self: unknown, scope: Path): Binding {
    const prefix = this.identity.prefix + SCOPED;
    if (typeof scope === "number") return new Binding(this, scope, `${prefix}${scope}:`, self as object);
    const scopeKey = digestPath("", scope);
    this.scopes.admit(self, scopeKey);
    return new Binding(this, scope, `${prefix}${scopeKey}:`);
  }
}

/** One function in one store, for one scope. */
export class Binding {
  /** Present if the store is plain memory. */
  readonly table: Table | undefined;
  /** Synchronous if the store is. */
  readonly entries: Entries;
  readonly nonBlocking: Entries;
  readonly synchronous: boolean;
  readonly identity: Identity;
  readonly reporter: FunctionReporter;

  constructor(
    readonly home: Home,
    readonly scope: Path,
    private readonly prefix: string,
    owner?: object,
  ) {
    const { engine } = home;
    // Not instanceof: the store may come from the other copy of this package.
    this.table = (engine.driver as Partial<MemoryDriver>).table?.(prefix, owner);
    this.entries = this.table ?? engine;
    this.nonBlocking = this.table ?? engine.nonBlocking;
    this.synchronous = engine.synchronous;
    this.identity = home.identity;
    this.reporter = home.reporter;
  }

  keyOf(args: readonly unknown[]): Path {
    const path = this.home.keying.pathOf(args);
    return this.table ? path : this.home.speller.spell(this.prefix, path);
  }

  get loads(): SharedLoads {
    return loadsOf(this.table?.current() ?? this.home.engine.state);
  }

  clear(blocking: boolean): MaybePromise<void> {
    if (this.table && this.scope !== undefined) return this.table.clear();
    const { engine } = this.home;
    return (blocking ? engine : engine.nonBlocking).removePrefixed(this.prefix);
  }
}

/** What is being memoized. */
export interface Subject {
  readonly fn: Callable;
  readonly settings: Settings;
  /** Whether the receiver is part of the key. */
  readonly scoped: boolean;
  /** A method learns the name of its class only from its first receiver. */
  readonly ownName: string | ((self: unknown) => string);
  /** For a static method whose receiver nothing reads: its class, which stands in for any receiver but a class. */
  readonly ownClass?: (() => unknown) | undefined;
  /** A decorator cannot turn a sync method into an async one, as `memoize` does over an AsyncStore. */
  readonly keepsSignature: boolean;
}

export function checkStore(store: unknown, name: string): AnyStore {
  if (engineOf(store)) return store as AnyStore;
  if (isMapLike(store)) return storeOverMap(store);
  throw mustBe(
    name,
    "a store, such as memoryStore() or diskStore(), or a Map (a client goes into redisStore or keyvStore, and several stores into layeredStore)",
    store,
  );
}

/** Finds the binding for each call of one function. */
export class Bindings {
  /** Set if every call has the same binding. */
  readonly fixed: Binding | undefined = undefined;
  /** Whether any call so far had a receiver that counted. */
  private sawReceiver = false;
  private readonly store: AnyStore | Callable;
  private readonly homes = new WeakMap<AnyStore, Home>();
  /** Set if every call has the same store. */
  private home: Home | undefined = undefined;
  private reporter: FunctionReporter | undefined = undefined;

  constructor(private readonly subject: Subject) {
    const { store = memoryStore() } = subject.settings;
    this.store = typeof store === "function" ? (store as Callable) : checkStore(store, "store");
    if (typeof store === "function" || typeof subject.ownName !== "string") return;
    // A function that needs a name is told so at once, and not at its first call.
    const { unscoped } = this.homeFor(undefined);
    if (!subject.scoped) this.fixed = unscoped;
  }

  of(self: unknown): Binding {
    if (this.fixed !== undefined) return this.fixed;
    const home = this.home ?? this.homeFor(self);
    const latest = home.latest.get(self as object);
    if (latest !== undefined && home.scopes.byIdentity) return latest;

    const ownClass = typeof self === "function" ? undefined : this.subject.ownClass?.();
    if (ownClass !== undefined) return this.of(ownClass);
    const scope = home.scopes.pathOf(self);
    if (scope === undefined) return home.unscoped;
    if (latest !== undefined && samePath(latest.scope, scope)) return latest;
    const binding = home.bind(self, scope);
    if (Object(self) === self) home.latest.set(self as object, binding);
    this.sawReceiver = true;
    return binding;
  }

  /** As `of`, but without a receiver it covers every scope, and asks no `scope` function. */
  widest(self: unknown): Binding {
    return self === undefined ? this.homeFor(self).unscoped : this.of(self);
  }

  /** Covers the results of all receivers, if there may be any. A namesake or another process may have left some. */
  ofAllReceivers(): Binding | undefined {
    const home = this.homeFor(undefined);
    const { scoped, settings } = this.subject;
    const mayExist = scoped && (this.sawReceiver || settings.name !== undefined || home.keying.reading.persistent);
    return mayExist && home.scopes.needsReceiver
      ? new Binding(home, undefined, home.identity.prefix + SCOPED)
      : undefined;
  }

  private homeFor(self: unknown): Home {
    const store = typeof this.store === "function" ? checkStore(this.store(self), "The result of store") : this.store;
    let home = this.homes.get(store);
    if (home === undefined) {
      const { fn, settings, ownName } = this.subject;
      const name = typeof ownName === "string" ? ownName : ownName(self);
      this.reporter ??= new FunctionReporter("function", settings.name ?? (name || "anonymous"), settings.onEvent);
      this.homes.set(store, (home = new Home(store, this.reporter, fn, name, settings)));
      if (store === this.store) this.home = home;
    }
    return home;
  }
}
