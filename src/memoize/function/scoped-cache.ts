import { after, type MaybePromise } from "../../base/task.js";
import { loadsOf, type SharedLoads } from "../../loads/shared-load.js";
import type { Path } from "../../paths/path.js";
import type { EntryAccess } from "../../stores/contract/driver.js";
import type { Entry } from "../../stores/contract/entry.js";
import type { LayeredDriver } from "../../stores/layered/driver.js";
import type { TopLayer } from "../../stores/layered/top-layer.js";
import type { ArgumentIndex } from "../../stores/memory/argument-index.js";
import type { MemoryDriver } from "../../stores/memory/driver.js";
import type { Call } from "../call/call.js";
import type { EntryCheck } from "../policy/entry-check.js";
import type { FunctionCache } from "./function-cache.js";
import type { FunctionId } from "./function-id.js";
import type { FunctionReporter } from "./function-reporter.js";
import { KeyStrings } from "./key-strings.js";

/** One function in one store, for one scope. */
export class ScopedCache {
  /** Present if the store is plain memory. */
  readonly index: ArgumentIndex | undefined;
  /** Present if the store has layers, and the fastest is plain memory. */
  readonly topLayer: TopLayer | undefined;
  /** Synchronous if the store is. */
  readonly entries: EntryAccess;
  readonly nonBlocking: EntryAccess;
  readonly synchronous: boolean;
  readonly reporter: FunctionReporter;
  readonly id: FunctionId;
  checks: readonly EntryCheck[];
  private readonly keyStrings: KeyStrings;

  constructor(
    readonly functionCache: FunctionCache,
    readonly scope: Path,
    readonly prefix: string,
    owner?: object,
    scopeChecks: readonly EntryCheck[] = [],
  ) {
    const { engine, settings, id } = functionCache;
    // Not instanceof: the store may come from the other copy of this package.
    this.index = (engine.driver as Partial<MemoryDriver>).index?.(prefix, owner);
    this.entries = this.index ?? engine;
    this.nonBlocking = this.index ?? engine.nonBlocking;
    this.synchronous = engine.synchronous;
    this.topLayer = (engine.driver as Partial<LayeredDriver>).topLayer;
    this.keyStrings = this.topLayer ? new KeyStrings(this.topLayer.holds) : functionCache.keyStrings;
    const { schema, dependsOn, check } = settings;
    // A process that would not check the dependencies must not take these results for its own.
    this.id = dependsOn ? { ...id, version: `${id.version}+${dependsOn.version}` } : id;
    const ownChecks = [schema && engine.state.traits.persistent ? schema : [], dependsOn ?? [], check ?? []].flat();
    this.checks = ownChecks.length > 0 ? [...scopeChecks, ...ownChecks] : scopeChecks;
    this.reporter = functionCache.reporter;
  }

  keyOf(args: readonly unknown[]): Path {
    const path = this.functionCache.keying.pathOf(args);
    return this.index ? path : this.keyString(path);
  }

  keyString(path: Path): string {
    return this.keyStrings.keyString(this.prefix, path);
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
