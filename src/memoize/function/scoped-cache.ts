import type { MaybePromise } from "../../base/task.js";
import { loadsOf, type SharedLoads } from "../../loads/shared-load.js";
import type { Path } from "../../paths/path.js";
import type { EntryAccess } from "../../stores/contract/driver.js";
import type { ArgumentIndex } from "../../stores/memory/argument-index.js";
import type { MemoryDriver } from "../../stores/memory/driver.js";
import type { EntryCheck } from "../policy/entry-check.js";
import type { FunctionCache } from "./function-cache.js";
import type { FunctionId } from "./function-id.js";
import type { FunctionReporter } from "./function-reporter.js";

/** One function in one store, for one scope. */
export class ScopedCache {
  /** Present if the store is plain memory. */
  readonly index: ArgumentIndex | undefined;
  /** Synchronous if the store is. */
  readonly entries: EntryAccess;
  readonly nonBlocking: EntryAccess;
  readonly synchronous: boolean;
  readonly reporter: FunctionReporter;
  readonly checks: readonly EntryCheck[];

  constructor(
    readonly functionCache: FunctionCache,
    readonly scope: Path,
    private readonly prefix: string,
    owner?: object,
    readonly id: FunctionId = functionCache.id,
    scopeChecks: readonly EntryCheck[] = [],
  ) {
    const { engine } = functionCache;
    // Not instanceof: the store may come from the other copy of this package.
    this.index = (engine.driver as Partial<MemoryDriver>).index?.(prefix, owner);
    this.entries = this.index ?? engine;
    this.nonBlocking = this.index ?? engine.nonBlocking;
    this.synchronous = engine.synchronous;
    this.checks = scopeChecks;
    this.reporter = functionCache.reporter;
  }

  keyOf(args: readonly unknown[]): Path {
    const path = this.functionCache.keying.pathOf(args);
    return this.index ? path : this.functionCache.keyStrings.keyString(this.prefix, path);
  }

  get loads(): SharedLoads {
    return loadsOf(this.index?.current() ?? this.functionCache.engine.state);
  }

  clear(blocking: boolean): MaybePromise<void> {
    if (this.index && this.scope !== undefined) return this.index.clear();
    const { engine } = this.functionCache;
    return (blocking ? engine : engine.nonBlocking).removePrefixed(this.prefix);
  }
}
