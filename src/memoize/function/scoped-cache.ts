import { after, type MaybePromise } from "../../base/task.js";
import { loadsOf, type SharedLoads } from "../../loads/shared-load.js";
import { packed } from "../../paths/packed.js";
import type { Path } from "../../paths/path.js";
import type { EntryAccess } from "../../stores/contract/driver.js";
import type { Entry, Judge, Stamp } from "../../stores/contract/entry.js";
import type { LayeredDriver } from "../../stores/layered/driver.js";
import type { LayerIndex } from "../../stores/layered/layer-index.js";
import type { ArgumentIndex } from "../../stores/memory/argument-index.js";
import type { MemoryDriver } from "../../stores/memory/driver.js";
import type { Call } from "../call/call.js";
import type { EntryCheck } from "../policy/entry-check.js";
import { lifeOf } from "../policy/freshness.js";
import type { FunctionCache } from "./function-cache.js";
import type { FunctionId } from "./function-id.js";
import type { FunctionReporter } from "./function-reporter.js";

/** One function in one store, for one scope. */
export class ScopedCache implements Judge {
  /** Present if the store is plain memory. */
  readonly index: ArgumentIndex | undefined;
  /** Present if the store has layers, and the fastest is plain memory. */
  readonly layerIndex: LayerIndex | undefined;
  /** Synchronous if the store is. */
  readonly entries: EntryAccess;
  readonly nonBlocking: EntryAccess;
  readonly synchronous: boolean;
  readonly reporter: FunctionReporter;
  /** Neither the function nor the store has a listener of its own. */
  readonly isUnheard: boolean;
  readonly id: FunctionId;
  checks: readonly EntryCheck[];

  constructor(
    readonly functionCache: FunctionCache,
    readonly scope: Path,
    readonly prefix: string,
    owner?: object,
    scopeChecks: readonly EntryCheck[] = [],
  ) {
    const { engine, settings, id } = functionCache;
    // Not instanceof: the store may come from another copy of this package. One of another version may lack these two.
    this.index = (engine.driver as Partial<MemoryDriver>).argumentIndex?.(prefix, owner);
    this.entries = this.index ?? engine;
    this.nonBlocking = this.index ?? engine.nonBlocking;
    this.synchronous = engine.synchronous;
    this.layerIndex = (engine.driver as Partial<LayeredDriver>).memoryLayer?.index(prefix, this);
    const { schema, dependsOn, check } = settings;
    // A process that would not check the dependencies must not take these results for its own.
    this.id = dependsOn ? { ...id, version: `${id.version}+${dependsOn.version}` } : id;
    const ownChecks = [schema && engine.state.traits.persistent ? schema : [], dependsOn ?? [], check ?? []].flat();
    this.checks = ownChecks.length > 0 ? [...scopeChecks, ...ownChecks] : scopeChecks;
    this.reporter = functionCache.reporter;
    this.isUnheard = !this.reporter.listening && !engine.state.reporter.listening;
  }

  /** Every path passes through here, for a subclass to see. `path` is for a caller who has worked it out already. */
  pathOf(args: readonly unknown[], path = this.functionCache.keying.pathOf(args)): Path {
    return path;
  }

  keyOf(args: readonly unknown[]): Path {
    return this.keyAt(this.pathOf(args));
  }

  keyAt(path: Path): Path {
    if (this.index) return packed(path);
    return this.layerIndex?.keyOf(path) ?? this.functionCache.keyStrings.keyString(this.prefix, path);
  }

  lifeOf(stamp: Stamp): number {
    return lifeOf(stamp, this.functionCache.settings);
  }

  trusts(entry: Entry): boolean {
    return entry.stamp?.version === this.id.version && this.checks.every((check) => check.trusts?.(entry));
  }

  get trustLasts(): boolean {
    return this.checks.every((check) => check.trustLasts);
  }

  /** For an entry that is written back after `replace`, which has cut it loose from whatever it hung on. */
  reattached(_call: Call, entry: Entry): MaybePromise<Entry | undefined> {
    return entry;
  }

  get loads(): SharedLoads {
    return loadsOf(this.index?.current() ?? this.functionCache.engine.state);
  }

  clear(blocking: boolean): MaybePromise<void> {
    const { engine } = this.functionCache;
    if (this.index && this.scope !== undefined)
      return after(this.index.clear(), () => engine.removeDependents(() => this.prefix));
    return (blocking ? engine : engine.nonBlocking).removePrefixed(this.prefix);
  }
}
