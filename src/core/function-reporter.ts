import { Reporter } from "../base/reporter.js";

/** A call, whose key is spelled only if somebody listens. */
export interface Keyed {
  readonly keyString: string;
}

/** Counts what the calls of one function do, and tells whoever listens. Its counts call a run a load, as users do. */
export class FunctionReporter extends Reporter {
  staleHits = 0;
  loads = 0;
  loadErrors = 0;
  loadTime = 0;

  tell(call: Keyed, type: "hit" | "miss" | "set"): void {
    if (this.observed) this.emit({ type, key: call.keyString });
  }

  loaded(call: Keyed, duration: number, failed: boolean): void {
    this.loads++;
    this.loadTime += duration;
    if (failed) this.loadErrors++;
    if (this.observed) this.emit({ type: "load", key: call.keyString, duration, failed });
  }

  /** The store, a codec or a callback failed, and the call goes on. */
  cacheFailed(call: Keyed, error: unknown): undefined {
    this.recovered(error, this.observed ? call.keyString : undefined);
  }
}
