import { Reporter } from "../../base/reporter.js";
import type { Call } from "../call/call.js";

/** Counts what the calls of one function do, and tells whoever listens. */
export class FunctionReporter extends Reporter {
  staleHits = 0;
  loads = 0;
  loadErrors = 0;
  loadTime = 0;

  tell(call: Call, type: "hit" | "miss" | "stale" | "set"): void {
    if (this.observed) this.emit({ type, key: call.keyString });
    if (type !== "stale") return;
    // A store cannot tell for itself that what it gave was stale.
    const { reporter } = call.cache.functionCache.engine.state;
    if (reporter.observed) reporter.emit({ type, key: call.keyString });
  }

  loaded(call: Call, duration: number, failed: boolean): void {
    this.loads++;
    this.loadTime += duration;
    if (failed) this.loadErrors++;
    if (this.observed) this.emit({ type: "load", key: call.keyString, duration, failed });
  }

  /** The store, a codec or a callback failed, and the call goes on. */
  cacheFailed(call: Call, error: unknown): undefined {
    this.recovered(error, this.observed ? call.keyString : undefined);
  }
}
