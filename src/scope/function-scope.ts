import type { Callable } from "../base/options.js";
import type { MaybePromise } from "../base/task.js";
import { FunctionReporter, type FunctionTable, type Scope, type Terms } from "../core/extend.js";
import { definitionSite, type DefinitionSite } from "../guesses/definition-site.js";
import { userSourceOf } from "../keys/source.js";
import { engineOf } from "../stores/contract/facade.js";
import type { AnyStore } from "../stores/contract/types.js";
import { checkStore } from "../stores/custom/check-store.js";
import { memoryStore } from "../stores/memory/index.js";
import { isWorthLocating } from "./module-copies.js";
import { rulesFor } from "./rules.js";
import type { FunctionSpec } from "./spec.js";
import { SCOPED, scopeOf, type ScopeReport, type StoreScope } from "./store-scope.js";

/** The scope of one function. It finds the store of each receiver, and leaves the rest to that store's rules. */
export class FunctionScope implements Scope {
  readonly fixedTable: FunctionTable | undefined = undefined;
  readonly site: DefinitionSite | undefined;
  /** Whether any call so far has used a scoped table, rather than the one for calls without a receiver. */
  private sawReceiver = false;
  private readonly store: AnyStore | Callable;
  private readonly byStore = new WeakMap<AnyStore, StoreScope>();
  /** Set if every call has the same store. */
  private only: StoreScope | undefined = undefined;
  private reporter: FunctionReporter | undefined = undefined;

  constructor(readonly spec: FunctionSpec) {
    const { store = memoryStore(), name } = spec.settings;
    this.store = typeof store === "function" ? (store as Callable) : checkStore(store, "store");
    const needsSite =
      name === undefined && (typeof store === "function" || engineOf(this.store)!.state.traits.persistent);
    this.site =
      spec.entry && (needsSite || isWorthLocating(userSourceOf(spec.fn))) ? definitionSite(spec.entry) : undefined;
    if (typeof store === "function" || typeof spec.ownName !== "string") return;
    // The store's rules are set up now, so that NAME_REQUIRED is thrown by `memoize` and not by the first call.
    const { unscoped } = this.inStoreOf(undefined);
    if (!spec.scoped) this.fixedTable = unscoped;
  }

  tableFor(self: unknown): FunctionTable {
    const known = this.only?.bindings.get(self as object);
    return known?.seen?.hold() ? known.table : (this.fixedTable ?? this.find(self));
  }

  stillApplies(terms: Terms, self: unknown, hasRun: boolean): boolean {
    try {
      return this.fixedTable !== undefined || scopeOf({ terms }).stillApplies(terms, this.receiver(self), hasRun);
    } catch {
      return false;
    }
  }

  /** The rules of the store that `self` uses. */
  inStoreOf(self: unknown): StoreScope {
    const store = typeof this.store === "function" ? checkStore(this.store(self), "The result of store") : this.store;
    let inStore = this.byStore.get(store);
    if (inStore === undefined) {
      const { spec, site } = this;
      const ownName = typeof spec.ownName === "string" ? spec.ownName : spec.ownName(self);
      const { name = ownName || "anonymous", onEvent } = spec.settings;
      const reporter = (this.reporter ??= new FunctionReporter("function", name, onEvent));
      const Rules = rulesFor(engineOf(store)!.state.traits);
      this.byStore.set(store, (inStore = new Rules({ store, spec, ownName, site, reporter })));
      if (store === this.store) this.only = inStore;
    }
    return inStore;
  }

  /**
   * Drops all the results that `self` has had. Without a receiver it drops all results of the function, and does not
   * call the `scope` option.
   */
  clear(self: unknown, waits: boolean): MaybePromise<void> {
    const inStore = this.inStoreOf(self);
    inStore.warnOfOtherCopy();
    if (self === undefined || this.fixedTable) return inStore.removePrefixed(inStore.prefix, waits);
    return inStore.clear(this.receiver(self), waits);
  }

  /**
   * Drops the results of all receivers, if there may be any. Even if this function has seen no receiver, another with
   * the same `name`, or another process, may have stored some.
   */
  clearReceivers(waits: boolean): MaybePromise<void> {
    const inStore = this.inStoreOf(undefined);
    const { scoped, settings } = this.spec;
    const mayExist = scoped && (this.sawReceiver || settings.name !== undefined || inStore.keying.reading.persistent);
    return mayExist && inStore.needsReceiver ? inStore.removePrefixed(inStore.prefix + SCOPED, waits) : undefined;
  }

  /** What the scope of `self` is made of: the names of fields, without their values. */
  report(self: unknown): ScopeReport {
    if (this.fixedTable) return { by: "nothing", fields: [], changed: [] };
    return this.inStoreOf(self).report(this.receiver(self));
  }

  private find(self: unknown): FunctionTable {
    const inStore = this.only ?? this.inStoreOf(self);
    const { table } = inStore.bind(this.receiver(self));
    this.sawReceiver ||= table !== inStore.unscoped;
    return table;
  }

  private receiver(self: unknown): unknown {
    return (typeof self === "function" ? undefined : this.spec.ownClass?.()) ?? self;
  }
}
