import { CacheError } from "../../base/errors.js";
import type { RemovalCause } from "../../base/events.js";
import { weakly, type Weak } from "../../base/platform.js";
import { Reporter } from "../../base/reporter.js";
import { definitionsIn, type Definitions, type ListedType } from "../../values/definitions.js";
import { removeDependentsIfAny } from "./dependents.js";
import type { Change, Entry } from "./entry.js";
import type { FollowUp } from "./follow-up.js";
import { logEvent } from "./logfile.js";
import type { StoreSettings } from "./settings.js";
import type { StoreInfo, StoreStats } from "./types.js";
import { WriteGuards } from "./write-guard.js";

export type ChangeListener = (change: Change) => void;

/** What sets one kind of store apart, as seen from outside it. */
export interface Traits {
  /** Its kind and its own settings. */
  readonly info: { readonly type: string; readonly [setting: string]: unknown };
  /** Its entries outlive this process, so their keys must mean the same in the next. */
  readonly persistent?: boolean;
  /** Gives the rules by which memoized functions make such keys (scope/rules.ts). A store does not look inside. */
  readonly scopeRules?: (() => object) | undefined;
  /** Other processes change it, and it can tell. Faster layers follow its changes, and loads take its locks. */
  readonly shared?: boolean;
  /** No two readers get the same object. */
  readonly clones?: boolean;
  readonly layers?: readonly StoreState[];
}

/** What the sync and the async face of one store, and its driver, have in common. */
export class StoreState {
  readonly reporter: Reporter;
  readonly guards = new WriteGuards();
  readonly maxAge: number;
  /** Its own and its layers'. */
  definitions: Definitions | undefined = undefined;
  readonly followUps = new Set<FollowUp>();
  destroyed = false;
  sets = 0;
  /** Work that has outlived its call. */
  readonly unfinished = new Set<Promise<void>>();
  private evictions = 0;
  private expirations = 0;
  /** Held weakly, so that a long-lived store does not keep alive every layered store that was ever put on it. */
  private readonly listeners = new Set<Weak<ChangeListener>>();

  constructor(
    readonly traits: Traits,
    readonly settings: StoreSettings,
  ) {
    const { logfile, onEvent, maxAge = Infinity } = settings;
    this.reporter = new Reporter("store", traits.info.type, onEvent, logfile && ((event) => logEvent(logfile, event)));
    this.maxAge = maxAge;
    this.addClasses([]);
    if (traits.persistent) this.followUps.add(removeDependentsIfAny);
  }

  /** Called by a layered store above too. The codec reads `settings.classes` at each use. */
  addClasses(added: readonly ListedType[]): void {
    const { settings } = this;
    const { layers = [] } = this.traits;
    if (added.length > 0) settings.classes = [...new Set([...(settings.classes ?? []), ...added])];
    const { classes = [] } = settings;
    for (const layer of layers) layer.addClasses(classes);
    this.definitions = definitionsIn([...classes, ...layers.flatMap((layer) => layer.definitions ?? [])]);
  }

  assertUsable(): void {
    if (!this.destroyed) return;
    throw new CacheError(
      "STORE_DESTROYED",
      `This ${this.reporter.source} store was destroyed; make a new one, or use reset() to empty a store and keep it`,
    );
  }

  /** Counts a read that found `entry`, and gives it back. `key` may be left out if the reporter is not observed. */
  wasRead(key: string | undefined, entry: Entry | undefined): Entry | undefined {
    const { reporter } = this;
    if (entry) reporter.hits++;
    else reporter.misses++;
    if (key !== undefined && reporter.observed) reporter.emit({ type: entry ? "hit" : "miss", key });
    return entry;
  }

  /** Counts a removal. `key` may be left out if the reporter is not observed. */
  removed(key: string | undefined, cause: RemovalCause): void {
    if (cause === "evicted") this.evictions++;
    if (cause === "expired") this.expirations++;
    if (key !== undefined) this.reporter.emit({ type: "remove", key, cause });
  }

  /** Logs an operation that has no event of its own. */
  log(operation: string, ...details: string[]): void {
    const { logfile } = this.settings;
    if (logfile) this.reporter.shield("The logfile", () => logfile(this.reporter.source, operation, details));
  }

  /** Closing this store, or one of its layers, waits for `work`. */
  awaitOnClose(work: Promise<void>): void {
    this.unfinished.add(work);
    void work.then(() => this.unfinished.delete(work));
    for (const layer of this.traits.layers ?? []) layer.awaitOnClose(work);
  }

  /** The caller must keep `listener` alive. */
  subscribe(listener: ChangeListener): void {
    for (const reference of this.listeners) if (!reference.deref()) this.listeners.delete(reference);
    this.listeners.add(weakly(listener));
  }

  /** Tells the layered stores above this one and other versions that use it, except `origin`, which made the change. */
  announce(change: Change, origin?: ChangeListener): void {
    for (const reference of this.listeners) {
      const listener = reference.deref();
      if (listener !== origin) listener?.(change);
    }
  }

  /** For a driver to call when it learns of another process's change. */
  changedElsewhere(change: Change): void {
    this.guards.revoke(change);
    this.announce(change);
    for (const followUp of this.followUps) void followUp(change, undefined);
  }

  info(): StoreInfo {
    const { info, layers } = this.traits;
    return { ...info, maxAge: this.maxAge, ...(layers && { layers: layers.map((layer) => layer.info()) }) };
  }

  stats(): StoreStats {
    const { hits, misses, errors } = this.reporter;
    const stats = { hits, misses, sets: this.sets, evictions: this.evictions, expirations: this.expirations, errors };
    for (const layer of this.traits.layers ?? []) {
      const { evictions, expirations } = layer.stats();
      stats.evictions += evictions;
      stats.expirations += expirations;
    }
    return stats;
  }
}
