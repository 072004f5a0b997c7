/*
 * Decides which calls of one function share results, in one store.
 *
 * A receiver's scope is worked out once, from the `scope` option or from the receiver's fields. It is kept with the
 * values that were read for it (Observations), and a later call only checks that those are unchanged.
 *
 * Without the option, which fields count is a guess. A guess may keep results apart, such as those from before and
 * after a login, but an invalidation of one of them still reaches them all.
 */
import { CacheError, mustBe } from "../base/errors.js";
import { isThenable, type MaybePromise } from "../base/task.js";
import {
  Freshness,
  Keying,
  type Around,
  type Call,
  type Check,
  type FunctionInStore,
  type FunctionReporter,
  type FunctionTable,
  type Terms,
} from "../core/extend.js";
import type { DefinitionSite } from "../guesses/definition-site.js";
import { flatten, type Reading } from "../keys/flatten.js";
import { identityOf } from "../keys/identity.js";
import { KeyStrings } from "../keys/key-strings.js";
import { userSourceOf } from "../keys/source.js";
import { samePath, type Path } from "../paths/path.js";
import type { Engine } from "../stores/contract/engine.js";
import type { Entry } from "../stores/contract/entry.js";
import { engineOf } from "../stores/contract/facade.js";
import type { AnyStore } from "../stores/contract/types.js";
import { FieldPlans } from "./fields/field-plan.js";
import { FollowedFields } from "./fields/followed-fields.js";
import { Observations } from "./fields/observations.js";
import type { FunctionId } from "./function-id.js";
import { findsOtherCopy } from "./module-copies.js";
import type { FunctionSpec } from "./spec.js";

/**
 * Comes after the function's prefix in each key that has a scope. No digest contains it, so unscoped keys never match.
 */
export const SCOPED = "@";

/** A binding ties a receiver to the table that holds its results, as of the receiver's latest call. */
export interface Binding {
  readonly table: FunctionTable;
  /**
   * What was read to choose the table. Absent if the scope has to be worked out at each call, as for a `scope`
   * function.
   */
  readonly seen?: Observations | undefined;
  /** The scope as a path, if it comes from a `scope` function, a class or a value. An equal path reuses the binding. */
  readonly path?: Path;
  /** Present if the scope follows the receiver's fields. */
  readonly fields?: FollowedFields | undefined;
}

/** What a receiver's scope is made of, for `explain`. It names fields but gives no values, which may be secrets. */
export interface ScopeReport {
  readonly by: "nothing" | "instance" | "class" | "scope";
  /** The receiver's fields that count. */
  readonly fields: string[];
  /** The fields that have changed since the receiver's first cached call. */
  readonly changed: string[];
  /** Why this instance keeps its results to itself, in a persistent store where equal instances would share them. */
  readonly apart?: string | undefined;
}

export type Removal = () => MaybePromise<unknown>;

export interface ScopeSetup {
  readonly store: AnyStore;
  readonly spec: FunctionSpec;
  /** The function's own name, as in "getUser", or "Api.getUser" for a method. Empty for an anonymous function. */
  readonly ownName: string;
  readonly site: DefinitionSite | undefined;
  /** One reporter serves the function in all of its stores. */
  readonly reporter: FunctionReporter;
}

/** The scope that has made the table of `call`. */
export function scopeOf(call: Pick<Call, "terms">): StoreScope {
  return call.terms.inStore as StoreScope;
}

/**
 * The `scope` option that a message suggests. Pass only fields that the receiver has: a missing one is `undefined` in
 * every instance, so all would share their results.
 */
function scopeOver(fields: readonly PropertyKey[]): string {
  return `(self) => [${[...new Set(fields)].map((field) => `self.${String(field)}`).join(", ")}]`;
}

/**
 * The `scope` to suggest when no field is known. It does not compile, so nobody pastes a field that their class lacks.
 */
export const SOME_SCOPE = "(self) => self.<user or token>";

/** Warn once this many runs in a row have changed the scope. One such run may just have overlapped with a login. */
const MOST_UNSETTLED_RUNS = 3;

/** Observations of nothing, which always hold: for a scope that can never change. */
export const FOR_GOOD = new Observations();

export abstract class StoreScope implements FunctionInStore {
  readonly bindings = new WeakMap<object, Binding>();
  /** For calls without a receiver. */
  abstract readonly unscoped: FunctionTable;
  readonly store: AnyStore;
  readonly engine: Engine;
  readonly spec: FunctionSpec;
  readonly reporter: FunctionReporter;
  readonly name: string;
  readonly version: string;
  /** Begins every key of this function, with or without a receiver. */
  readonly prefix: string;
  readonly keying: Keying;
  readonly keyStrings = new KeyStrings();
  readonly freshness: Freshness;
  /** The checks that every table of the function has. */
  protected readonly checks: readonly Check[];
  /**
   * Says where the function's results are: its prefix, with the store's identity if the store is not persistent. Two
   * functions with the same `reach` invalidate each other's results.
   */
  protected readonly reach: string;
  private readonly ownName: string;
  private readonly findOtherCopy: (() => string | undefined) | undefined;
  /** The latest binding for a primitive or absent receiver. */
  private bareBinding: Binding | undefined = undefined;
  private plans: FieldPlans | undefined = undefined;
  private scopeReading: Reading | undefined = undefined;

  constructor({ store, spec, ownName, site, reporter }: ScopeSetup, { name, prefix, version }: FunctionId) {
    const { settings } = spec;
    const { schema, dependsOn } = settings;
    const { state } = (this.engine = engineOf(store)!);
    const { persistent } = state.traits;
    this.store = store;
    this.spec = spec;
    this.reporter = reporter;
    this.name = name;
    // `dependsOn` is part of the version, so that a process without that option does not serve these results unchecked.
    this.version = dependsOn ? `${version}+${dependsOn.version}` : version;
    this.prefix = prefix;
    this.keying = new Keying(settings, name, state);
    this.freshness = new Freshness(settings);
    this.checks = [(persistent && schema) || [], dependsOn ?? [], spec.check ?? []].flat();
    this.reach = persistent ? prefix : prefix + identityOf(state);
    this.ownName = ownName;
    this.findOtherCopy = site && findsOtherCopy(userSourceOf(spec.fn), settings.name ?? ownName, site, this.reach);
  }

  /** False if `scope` is a function without parameters, such as `() => currentTenant()`, which needs no `this`. */
  get needsReceiver(): boolean {
    const { scope } = this.spec.settings;
    return typeof scope !== "function" || scope.length > 0;
  }

  /**
   * Returns the binding of `self`, which is worked out again if anything read for it has changed. `runJustEnded` says
   * that the function itself may have made that change.
   */
  bind(self: unknown, runJustEnded = false): Binding {
    const isObject = Object(self) === self;
    const known = isObject ? this.bindings.get(self as object) : this.bareBinding;
    if (known?.seen?.hold()) return known;
    const binding = this.bindAnew(self, known, runJustEnded);
    if (isObject) this.bindings.set(self as object, binding);
    else this.bareBinding = binding;
    return binding;
  }

  /**
   * Whether the result of a run that began under `terms` still belongs to `self`. After a login meanwhile, it does not.
   */
  stillApplies(terms: Terms, self: unknown, hasRun: boolean): boolean {
    const binding = this.bind(self, hasRun);
    const { fields } = binding;
    const applies = binding.table.terms === terms || this.isAsGood(binding, terms);
    if (fields && hasRun) fields.hasRun = true;
    if (fields && hasRun && applies) fields.unsettledRuns = 0;
    if (fields && !applies && fields.unsettledRuns >= MOST_UNSETTLED_RUNS) {
      this.guess(`${fields.latest[0]} changes during each run, so no result is stored`, true);
    }
    return applies;
  }

  /**
   * Without a cache, a method runs up to its first `await` as soon as it is called. With one it may first wait for the
   * store, so in `api.get(); api.user = other` it would start with the wrong user. The returned wrapper puts the old
   * values of the fields back until the method's first `await`.
   */
  preserveFields(self: unknown): Around | undefined {
    const { seen, fields } = this.bindings.get(self as object) ?? {};
    if (!seen || !fields) return undefined;
    return (start) => {
      const written = [...fields.plan.uses.writes.keys()];
      const undo = seen.rewind((name) => written.some((place) => place.endsWith(`.${name}`)));
      const foreign = seen.hold() ? undefined : fields.latest.find((place) => !written.includes(place));
      if (foreign) {
        const message =
          `${foreign} changed while a call waited for the store, so that call may have run with the new value. ` +
          `Await each call before you change it, or pass it as an argument`;
        this.reporter.warnOnce(new CacheError("SCOPE_REQUIRED", message));
      }
      try {
        return start();
      } finally {
        undo();
      }
    };
  }

  report(self: unknown): ScopeReport {
    const { table, fields } = this.bind(self);
    const { scope = "instance" } = this.spec.settings;
    return {
      by: table === this.unscoped ? "nothing" : typeof scope === "function" ? "scope" : scope,
      fields: fields?.fieldsAt([...fields.facts!.keys()]).map(String) ?? [],
      changed: fields?.fieldsAt(fields.changes).map(String) ?? [],
    };
  }

  /**
   * Warns if a bundler has put the function's module into the process twice, so that an invalidation misses the other
   * copy's results. Call it at each invalidation.
   */
  warnOfOtherCopy(): void {
    const file = this.findOtherCopy?.();
    if (file === undefined) return;
    const message =
      `${file} has another copy of this function, whose results this invalidation does not reach. ` +
      `Give both one "name" and one store, kept on globalThis if it is in memory`;
    this.reporter.warnOnce(new CacheError("NAME_REQUIRED", message));
  }

  removePrefixed(prefix: string, waits: boolean): MaybePromise<void> {
    return (waits ? this.engine.nonBlocking : this.engine).removePrefixed(prefix);
  }

  /** Drops all the results that `self` has had, in whatever state its fields were. */
  abstract clear(self: unknown, waits: boolean): MaybePromise<void>;

  /**
   * Removals for the entries that differ from that of `call` only by a guess, such as the same arguments before a
   * login.
   */
  abstract removalsBeside(call: Call): Removal[];

  /** The keys of the anchors of `call`. Removing any of them invalidates its result (persistent/anchors.ts). */
  anchorsOf?(call: Call): string[];

  /**
   * Sets new anchors and returns `entry` linked to them. `expire` needs that, as it removes an entry's anchors before
   * it writes the entry back.
   */
  reattach?(call: Call, entry: Entry): MaybePromise<Entry | undefined>;

  /**
   * The table that all receivers share whose scope is `path`, such as those for which `scope` returns the same value.
   */
  protected abstract tableWith(path: Path, self: unknown): FunctionTable;

  protected abstract classToken(self: object): string | number;

  protected abstract bindInstance(self: object, known: Binding | undefined, runJustEnded: boolean): Binding;

  /** Whether a result that was begun under `terms` is right for a receiver that is now bound as `now`. */
  protected isAsGood(now: Binding, terms: Terms): boolean {
    return now.table.terms.identity === terms.identity;
  }

  protected bindTo(path: Path, self: unknown, known: Binding | undefined, seen?: Observations): Binding {
    return known && samePath(known.path, path)
      ? known
      : { table: this.tableWith(path, self), seen, path, fields: undefined };
  }

  protected readingOf(rootName: string): Reading {
    return { ...this.keying.reading, rootName };
  }

  protected followFields(self: object): FollowedFields {
    this.plans ??= new FieldPlans(this.spec.fn, this.ownName.split(/[. ]/).at(-1)!);
    const plan = this.plans.for(self);
    const { context } = plan.uses;
    if (context && !this.spec.settings.scope && !this.spec.settings.key)
      this.guess(`it reads ${context}, whose changes cannot be seen`, true);
    return new FollowedFields(plan, this.reporter);
  }

  /** Reports that the scope rests on a guess. Throws under `strict`, and otherwise warns once if `warns` is set. */
  protected guess(problem: string, warns: boolean, remedy = SOME_SCOPE): void {
    const message = `${problem}. Say whose results they are, as in scope: ${remedy}, with all of your own fields that count`;
    if (this.spec.settings.strict) throw new CacheError("SCOPE_REQUIRED", `${this.name} is strict, and ${message}`);
    if (warns) this.reporter.warnOnce(new CacheError("SCOPE_REQUIRED", message));
  }

  protected guessFromChange(fields: FollowedFields): void {
    if (!this.spec.settings.strict) return;
    const [field] = fields.fieldsAt(fields.changes).map(String);
    if (field)
      this.guess(`this.${field} has changed`, false, scopeOver([...fields.fieldsAt([...fields.facts!.keys()]), field]));
  }

  private bindAnew(self: unknown, known: Binding | undefined, runJustEnded: boolean): Binding {
    const { scope } = this.spec.settings;
    const isAbsent = self === undefined || self === null;
    if (typeof scope === "function") {
      let chosen: unknown;
      try {
        chosen = scope(self);
      } catch (error) {
        if (isAbsent && this.needsReceiver) return { table: this.unscoped };
        throw error;
      }
      if (isThenable(chosen)) throw mustBe("The result of scope", "the scope itself, so scope cannot be async", chosen);
      return this.bindTo(flatten(["scope", chosen], (this.scopeReading ??= this.readingOf("scope()"))), self, known);
    }
    // In a bundle without "use strict", a call without a receiver gets `globalThis` as `this`.
    if (isAbsent || self === globalThis) return { table: this.unscoped };
    const receiver = Object(self) as object;
    if (scope === "class") {
      return this.bindTo(["class", this.classToken(receiver)], self, known, receiver === self ? FOR_GOOD : undefined);
    }
    if (receiver !== self) return this.bindTo(flatten(["value", self], this.readingOf("this")), self, known);
    return this.bindInstance(receiver, known, runJustEnded);
  }
}
