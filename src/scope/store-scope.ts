/*
 * Which calls of one function share results, in one store.
 *
 * A receiver's scope is worked out once, from its `scope` option or from its fields, and is kept with the observations
 * that it rests on. A later call only checks those. Where a guess has set a receiver's results apart from others that
 * would otherwise be the same entry, an invalidation of one reaches them all.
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

/** Follows the function's prefix in every key that has a scope. No digest contains it. */
export const SCOPED = "@";

/** A receiver's scope, as of its latest call. */
export interface Binding {
  readonly table: FunctionTable;
  /** Absent if the scope has to be worked out at each call. */
  readonly seen?: Observations | undefined;
  readonly path?: Path;
  /** Present if the scope follows the receiver's fields. */
  readonly fields?: FollowedFields | undefined;
}

/** What makes a receiver's scope. It has the names of fields, and none of their values. */
export interface ScopeReport {
  readonly by: "nothing" | "instance" | "class" | "scope";
  /** The receiver's fields that count. */
  readonly fields: string[];
  /** Those among them that have changed since its first cached call. */
  readonly changed: string[];
  /** Why no other instance gets its results, where a persistent store would otherwise share them. */
  readonly apart?: string | undefined;
}

export type Removal = () => MaybePromise<unknown>;

export interface ScopeSetup {
  readonly store: AnyStore;
  readonly spec: FunctionSpec;
  /** With the class of a method. Empty for an anonymous function. */
  readonly ownName: string;
  readonly site: DefinitionSite | undefined;
  /** The function has one for all of its stores. */
  readonly reporter: FunctionReporter;
}

/** The scope that has made the table of `call`. */
export function scopeOf(call: Pick<Call, "terms">): StoreScope {
  return call.terms.inStore as StoreScope;
}

/** The `scope` to write. It names only fields that are there, since a missing one would put all instances together. */
function scopeOver(fields: readonly PropertyKey[]): string {
  return `(self) => [${[...new Set(fields)].map((field) => `self.${String(field)}`).join(", ")}]`;
}

/** It does not compile as it stands, so that nobody pastes a field that their class lacks. */
export const SOME_SCOPE = "(self) => self.<user or token>";

/** A login during one run is no reason to warn. */
const MOST_UNSETTLED_RUNS = 3;

/** Rests on nothing, and so always holds. */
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
  /** Those that every table of the function has. */
  protected readonly checks: readonly Check[];
  /** Two functions with the same `reach` invalidate each other's results. */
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
    // A process that would not check the dependencies must not take these results for its own.
    this.version = dependsOn ? `${version}+${dependsOn.version}` : version;
    this.prefix = prefix;
    this.keying = new Keying(settings, name, state);
    this.freshness = new Freshness(settings);
    this.checks = [(persistent && schema) || [], dependsOn ?? [], spec.check ?? []].flat();
    this.reach = persistent ? prefix : prefix + identityOf(state);
    this.ownName = ownName;
    this.findOtherCopy = site && findsOtherCopy(userSourceOf(spec.fn), settings.name ?? ownName, site, this.reach);
  }

  /** False for a function such as `() => currentTenant()`, which has its answer from elsewhere. */
  get needsReceiver(): boolean {
    const { scope } = this.spec.settings;
    return typeof scope !== "function" || scope.length > 0;
  }

  /** `runJustEnded` says that what has changed since the last call may be the function's own doing. */
  bind(self: unknown, runJustEnded = false): Binding {
    const isObject = Object(self) === self;
    const known = isObject ? this.bindings.get(self as object) : this.bareBinding;
    if (known?.seen?.hold()) return known;
    const binding = this.bindAnew(self, known, runJustEnded);
    if (isObject) this.bindings.set(self as object, binding);
    else this.bareBinding = binding;
    return binding;
  }

  /** Whether a result that was begun under `terms` is still that of `self`. */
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
   * Uncached, a function starts at its call, and up to its first `await` sees the fields as they were then. Where it
   * has had to wait for a store and they have changed, they are put back for just that long.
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

  /** To be called at an invalidation. A bundler may have put the function's module into the process twice. */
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

  /** For the entries that would be the entry of `call`, had no guess set them apart. */
  abstract removalsBeside(call: Call): Removal[];

  /** The keys of the entries that the result of `call` goes with (persistent/anchors.ts). */
  anchorsOf?(call: Call): string[];

  /** For an entry that is written back after its anchors were removed. Gives it with new ones. */
  reattach?(call: Call, entry: Entry): MaybePromise<Entry | undefined>;

  /** For a scope that is the same for all receivers with this path. */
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

  /** Says that the scope rests on a guess: an error under `strict`, and otherwise a warning if `warns`. */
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
    // That is what a bundle without "use strict" makes of no receiver.
    if (isAbsent || self === globalThis) return { table: this.unscoped };
    const receiver = Object(self) as object;
    if (scope === "class") {
      return this.bindTo(["class", this.classToken(receiver)], self, known, receiver === self ? FOR_GOOD : undefined);
    }
    if (receiver !== self) return this.bindTo(flatten(["value", self], this.readingOf("this")), self, known);
    return this.bindInstance(receiver, known, runJustEnded);
  }
}
