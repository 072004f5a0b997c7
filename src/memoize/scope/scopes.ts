/*
 * Which calls of one function share results, in one store.
 *
 * A receiver's scope is worked out once, from its `scope` option or from its fields, and is kept with the observations
 * that it rests on. A later call only checks those. Where a guess has set a receiver's results apart from others that
 * would otherwise be the same entry, an invalidation of one reaches them all.
 */
import { CacheError, mustBe } from "../../base/errors.js";
import { isThenable, type MaybePromise } from "../../base/task.js";
import { flatten, type Reading } from "../../keys/flatten.js";
import { samePath, type Path } from "../../paths/path.js";
import { Call, type Around } from "../call/call.js";
import type { FunctionCache } from "../function/function-cache.js";
import type { ScopedCache } from "../function/scoped-cache.js";
import type { FunctionSpec } from "../function/spec.js";
import { FieldPlans } from "./field-plan.js";
import { FollowedFields } from "./followed-fields.js";
import { Observations } from "./observations.js";

/** Follows the function's prefix in every key that has a scope. No digest contains it. */
export const SCOPED = "@";

/** A receiver's scope, as of its latest call. */
export interface Binding {
  readonly cache: ScopedCache;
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

/** Stands for another key, through the same face of the store as `call`. */
export function callBeside(call: Call, cache: ScopedCache, key: Path, args = call.args): Call {
  const other = new Call(cache, key, call.self, args);
  if (call.entries !== call.cache.entries) other.entries = cache.nonBlocking;
  return other;
}

/** The `scope` to write. It names only fields that are there, since a missing one would put all instances together. */
export function scopeOver(fields: readonly PropertyKey[]): string {
  return `(self) => [${[...new Set(fields)].map((field) => `self.${String(field)}`).join(", ")}]`;
}

/** It does not compile as it stands, for the same reason. */
export const SOME_SCOPE = "(self) => self.<user or token>";

/** A login during one run is no reason to warn. */
const MOST_UNSETTLED_RUNS = 3;

/** Rests on nothing, and so always holds. */
export const FOR_GOOD = new Observations();

export abstract class Scopes {
  readonly bindings = new WeakMap<object, Binding>();
  /** For calls without a receiver. Its prefix covers those with one. */
  abstract readonly unscoped: ScopedCache;
  /** The latest for a receiver that is no object. */
  private bareBinding: Binding | undefined = undefined;
  private plans: FieldPlans | undefined = undefined;
  private scopeReading: Reading | undefined = undefined;

  constructor(
    protected readonly functionCache: FunctionCache,
    protected readonly spec: FunctionSpec,
    private readonly ownName: string,
  ) {}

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

  /** Whether a result that was begun in `cache` is still that of `self`. */
  stillApplies(cache: ScopedCache, self: unknown, hasRun: boolean): boolean {
    const binding = this.bind(self, hasRun);
    const { fields } = binding;
    const applies = binding.cache === cache || this.isAsGood(binding, cache);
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
  startAsNow(self: unknown): Around | undefined {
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
        this.functionCache.reporter.warnOnce(new CacheError("SCOPE_REQUIRED", message));
      }
      try {
        return start();
      } finally {
        undo();
      }
    };
  }

  report(self: unknown): ScopeReport {
    const { cache, fields } = this.bind(self);
    const { scope = "instance" } = this.spec.settings;
    return {
      by: cache === this.unscoped ? "nothing" : typeof scope === "function" ? "scope" : scope,
      fields: fields?.fieldsAt([...fields.facts!.keys()]).map(String) ?? [],
      changed: fields?.fieldsAt(fields.changes).map(String) ?? [],
    };
  }

  /** A cache whose `clear` covers all the results that `self` has had. */
  abstract widest(self: unknown): ScopedCache;

  /** For the entries that would be the entry of `call`, had no guess set them apart. */
  abstract removalsBeside(call: Call): Removal[];

  /** For a scope that is the same for all receivers with this path. */
  protected abstract open(path: Path, self: unknown): ScopedCache;

  protected abstract classToken(self: object): string | number;

  protected abstract bindInstance(self: object, known: Binding | undefined, runJustEnded: boolean): Binding;

  protected isAsGood(now: Binding, cache: ScopedCache): boolean {
    return now.cache.scope === cache.scope;
  }

  protected bindTo(path: Path, self: unknown, known: Binding | undefined, seen?: Observations): Binding {
    return known && samePath(known.path, path)
      ? known
      : { cache: this.open(path, self), seen, path, fields: undefined };
  }

  protected readingOf(rootName: string): Reading {
    return { ...this.functionCache.keying.reading, rootName };
  }

  protected followFields(self: object): FollowedFields {
    this.plans ??= new FieldPlans(this.spec.fn, this.ownName.split(/[. ]/).at(-1)!);
    const plan = this.plans.for(self);
    const { context } = plan.uses;
    if (context && !this.spec.settings.scope && !this.spec.settings.key)
      this.guess(`it reads ${context}, whose changes cannot be seen`, true);
    return new FollowedFields(plan, this.functionCache.reporter);
  }

  /** Says that the scope rests on a guess: an error under `strict`, and otherwise a warning if `warns`. */
  protected guess(problem: string, warns: boolean, remedy = SOME_SCOPE): void {
    const { id, reporter } = this.functionCache;
    const message = `${problem}. Say whose results they are, as in scope: ${remedy}, with all of your own fields that count`;
    if (this.spec.settings.strict) throw new CacheError("SCOPE_REQUIRED", `${id.name} is strict, and ${message}`);
    if (warns) reporter.warnOnce(new CacheError("SCOPE_REQUIRED", message));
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
        if (isAbsent && this.needsReceiver) return { cache: this.unscoped };
        throw error;
      }
      if (isThenable(chosen)) throw mustBe("The result of scope", "the scope itself, so scope cannot be async", chosen);
      return this.bindTo(flatten(["scope", chosen], (this.scopeReading ??= this.readingOf("scope()"))), self, known);
    }
    // That is what a bundle without "use strict" makes of no receiver.
    if (isAbsent || self === globalThis) return { cache: this.unscoped };
    const receiver = Object(self) as object;
    if (scope === "class") {
      return this.bindTo(["class", this.classToken(receiver)], self, known, receiver === self ? FOR_GOOD : undefined);
    }
    if (receiver !== self) return this.bindTo(flatten(["value", self], this.readingOf("this")), self, known);
    return this.bindInstance(receiver, known, runJustEnded);
  }
}
