import { digestText } from "../../base/digest.js";
import { CacheError } from "../../base/errors.js";
import { randomText } from "../../base/random-text.js";
import { after, reachAll, run, type MaybePromise } from "../../base/task.js";
import type { Call, FunctionTable, Terms } from "../../core/extend.js";
import { hasCacheKey } from "../../keys/cache-key.js";
import { flatten, type Reading } from "../../keys/flatten.js";
import { identityOf } from "../../keys/identity.js";
import { digestPath, type Path } from "../../paths/path.js";
import type { Entry } from "../../stores/contract/entry.js";
import { tableIn } from "../../stores/contract/table.js";
import { kindOf } from "../../values/kinds.js";
import { classOf, kindOfReceiver } from "../fields/properties.js";
import type { SearchedService } from "../fields/services.js";
import {
  SCOPED,
  SOME_SCOPE,
  StoreScope,
  type Binding,
  type Removal,
  type ScopeReport,
  type ScopeSetup,
} from "../store-scope.js";
import { Anchors } from "./anchors.js";
import { guessAbout, type FunctionGuesses } from "./function-guesses.js";
import { InstanceTracker, type InstanceState } from "./instance-tracker.js";
import { persistentId } from "./persistent-id.js";
import { PersistentTerms } from "./persistent-terms.js";
import { className, fieldNames } from "./snapshot.js";

interface InstanceBinding extends Binding {
  readonly tracker: InstanceTracker;
  /** Why the instance shares its results with no other instance or process. `undefined` if it does share them. */
  readonly apart: string | undefined;
}

/** The limit of `servicesByScope`, which would otherwise grow with each new token. The oldest scopes go first. */
const MOST_REMEMBERED = 10_000;

/**
 * Random text for the keys of instances that keep their results to themselves, as identities repeat across processes.
 */
let processMark: string | undefined;
/**
 * The likeness of each client when it was first seen. Later, two equal clients may differ in counters or other state.
 */
const likenesses = new WeakMap<object, string>();

/** The rules of a store that outlives the process, where an instance is known by what it holds. */
export class PersistentScope extends StoreScope {
  readonly unscoped: FunctionTable;
  private readonly guesses: FunctionGuesses;
  private readonly anchors: Anchors;
  /**
   * For each scope that comes from an instance's data or class name, the class and services of the first instance that
   * had it. `admits` compares later instances with that one.
   */
  private readonly servicesByScope = new Map<string, string>();

  constructor(setup: ScopeSetup) {
    super(setup, persistentId(setup.ownName, setup.spec));
    this.guesses = guessAbout(this, setup);
    this.anchors = new Anchors(setup.spec.settings);
    this.unscoped = this.tableAt([this.prefix], []);
  }

  clear(self: unknown, waits: boolean): MaybePromise<void> {
    const { prefixes } = (this.bind(self).table.terms as PersistentTerms).placement;
    return run(reachAll(prefixes, (prefix) => this.removePrefixed(prefix, waits)));
  }

  removalsBeside(call: Call): Removal[] {
    return this.anchorsOf(call).map((key) => () => call.table.remove(key));
  }

  override anchorsOf(call: Call): string[] {
    return (call.terms as PersistentTerms).anchorsOf(call);
  }

  override reattach(call: Call, entry: Entry): MaybePromise<Entry | undefined> {
    return after((call.terms as PersistentTerms).anchorCheck.record(call), ({ complete }) => complete(entry, call));
  }

  override report(self: unknown): ScopeReport {
    const report = super.report(self);
    const { tracker, apart } = this.bind(self) as Partial<InstanceBinding>;
    return tracker ? { ...report, fields: fieldNames(self as object).map(String), apart } : report;
  }

  protected tableWith(path: Path, self: unknown): FunctionTable {
    const prefix = this.prefixOf(path);
    const receiver = Object(self) as object;
    if (typeof this.spec.settings.scope !== "function" && !this.admits(prefix, String(identityOf(classOf(receiver))))) {
      throw this.scopeRequired(`two classes are named "${className(receiver)}"`);
    }
    return this.tableAt([prefix], []);
  }

  protected classToken(self: object): string {
    return className(self);
  }

  protected override readingOf(rootName: string): Reading {
    return { ...super.readingOf(rootName), ignoreOrder: true };
  }

  /**
   * A result is still right if no followed fact has changed during its run. The prefix may have changed all the same,
   * because it has every string field, even one such as `this.lastRun = new Date().toISOString()`.
   */
  protected override isAsGood(now: Binding, terms: Terms): boolean {
    const changesOf = (of: Terms): number => (of as PersistentTerms).placement.changes;
    return now.fields ? changesOf(now.table.terms) === changesOf(terms) : super.isAsGood(now, terms);
  }

  protected bindInstance(self: object, binding: Binding | undefined, runJustEnded: boolean): Binding {
    const reading = this.readingOf("this");
    if (isValue(self)) return this.bindTo(flatten(["value", self], reading), self, binding);
    const known = binding as InstanceBinding | undefined;
    const isVouchedFor = this.spec.settings.scope !== undefined;
    const tracker =
      known?.tracker ?? new InstanceTracker(this.readable(self), this.followFields(self), reading, isVouchedFor);
    const state = tracker.stateOf(self, runJustEnded);
    const prefixes = [...new Set(state.paths.map((path) => this.prefixOf(path)))];
    const apart = this.reasonToKeepApart(self, tracker, state, prefixes);
    const own = apart ? [(processMark ??= randomText()), identityOf(self), state.strangers] : [];
    const table = this.tableAt(prefixes, [...state.findings, ...own], tracker.changes);
    const bound: InstanceBinding = { table, seen: state.seen, path: undefined, fields: tracker.fields, tracker, apart };
    return bound;
  }

  private reasonToKeepApart(
    self: object,
    tracker: InstanceTracker,
    state: InstanceState,
    prefixes: string[],
  ): string | undefined {
    const { findings, strangers, services } = state;
    const hiding = this.spec.settings.scope ? undefined : this.guessFromServices(tracker, state);
    if (hiding) return `${hiding} is a client whose credentials cannot be read`;
    if (strangers.length > 0) return "a service in its fields was replaced";
    const likeness =
      findings.length > 0
        ? [identityOf(classOf(self)), ...[...services.values()].map(likenessOf)].join()
        : tracker.snapshot.services;
    if (this.admits(prefixes[0]! + digestText(findings.join()), likeness)) return undefined;
    const problem = `two instances of ${className(self)} hold the same data but other service objects or functions`;
    if (findings.length === 0 && prefixes.length === 1) throw this.scopeRequired(problem);
    if (!this.spec.settings.scope) this.guess(`${problem}, so the second keeps its results to itself`, true);
    return problem;
  }

  /** Gives the field of a client that hides its credentials, if there is one. */
  private guessFromServices({ fields }: InstanceTracker, { services, findings }: InstanceState): string | undefined {
    const fieldWith = (test: (service: SearchedService) => boolean): string | undefined => {
      const found = [...services.values()].find(test);
      return found && `this.${String(found.field)}`;
    };
    const hiding = fieldWith(({ search }) => search.hides);
    const unread = fieldWith(
      ({ search, field }) => search.partial && search.found.size === 0 && fields.plan.mayRead(field),
    );
    if (hiding) {
      this.guess(
        `${hiding} is a client whose credentials cannot be read, so this instance keeps its results to itself`,
        true,
      );
    } else if (unread) {
      const problem = `${unread} cannot be read whole, so processes share results whatever is in it`;
      this.guess(`${problem}. If that is right, scope: "instance" ends this warning`, true);
    }
    if (findings.length > 0) this.guess(`its results depend on ${findings[0] as string}`, false);
    this.guessFromChange(fields);
    return hiding;
  }

  /**
   * Returns false if an earlier receiver had this scope with another class or other services. The two would share
   * results, though they may behave differently.
   */
  private admits(scope: string, services: string): boolean {
    const known = this.servicesByScope;
    if ((known.get(scope) ?? services) !== services) return false;
    known.set(scope, services);
    if (known.size > MOST_REMEMBERED) known.delete(known.keys().next().value!);
    return true;
  }

  private readable(self: object): object {
    const kind = kindOfReceiver(self);
    if (kind.hidden) throw this.scopeRequired(`${className(self)} has private state, such as #private fields`);
    if (kind.base !== "Object" && kind.base !== "Array" && typeof self !== "function") {
      throw this.scopeRequired(`${className(self)} keeps its data in the ${kind.builtinName} that it extends`);
    }
    return self;
  }

  private prefixOf(path: Path): string {
    return `${this.prefix}${SCOPED}${digestPath("", path)}:`;
  }

  private tableAt(prefixes: string[], distinctions: unknown[], changes = 0): FunctionTable {
    const { siteCheck, distinction: own } = this.guesses;
    const all = own === undefined ? distinctions : [own, ...distinctions];
    const distinction = all.length > 0 ? digestPath("", flatten(all, this.readingOf("this"))) : "";
    const checks = siteCheck ? [siteCheck, ...this.checks] : this.checks;
    return tableIn<Terms>(
      this.engine,
      new PersistentTerms(this, { prefixes, distinction, changes }, this.anchors, checks),
    );
  }

  private scopeRequired(problem: string): CacheError {
    return new CacheError(
      "SCOPE_REQUIRED",
      `${this.name} cannot tell its instances apart in a persistent store: ${problem}. ` +
        `Set "scope" to a function such as ${SOME_SCOPE}, or add a [cacheKey]() method. ` +
        `Under scope: "class", every user of the class sees the same results`,
    );
  }
}

/**
 * Whether the receiver is keyed like an argument: it has a `[cacheKey]()`, or is a built-in such as a Date or array.
 */
function isValue(self: object): boolean {
  const { custom, base } = kindOf(self);
  return hasCacheKey(self) || (!custom && base !== "Object");
}

/**
 * What a service is compared by when two instances have the same scope. A client in which a credential, user or
 * endpoint was found gives a digest of its other settings, so two that were set up alike match. Any other service gives
 * its identity, and a logger gives "", so that it makes no difference.
 */
function likenessOf({ value, search }: SearchedService): string | number {
  if (search.isBystander) return "";
  if (search.found.size === 0) return identityOf(value);
  if (!likenesses.has(value))
    likenesses.set(value, digestText(...search.rest, search.identifies ? "" : search.unread.join()));
  return likenesses.get(value)!;
}
