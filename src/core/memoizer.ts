import { CacheError, mustBe } from "../base/errors.js";
import type { Callable } from "../base/options.js";
import { isAsyncFunction, isThenable } from "../base/task.js";
import type { WaitUntil } from "../loads/host.js";
import type { Entry } from "../stores/contract/entry.js";
import { Backoff } from "./backoff.js";
import type { Call } from "./call.js";
import type { Lifetimes } from "./freshness.js";
import type { KeyOptions } from "./keying.js";
import type { FunctionTable, Terms } from "./terms.js";

/** The options that the core reads, as checked by options/settings.ts. Durations are in milliseconds. */
export interface CoreSettings extends KeyOptions, Lifetimes {
  readonly cacheIf?: Callable | undefined;
  readonly timeout?: number | undefined;
  readonly async?: boolean | undefined;
  readonly lock?: boolean | undefined;
  readonly lockTimeout?: number | undefined;
  readonly waitUntil?: WaitUntil | undefined;
}

/** Gives each receiver of one function its table. All guessing about whose result is whose lies behind this. */
export interface Scope {
  /** Present if every call has the same table. */
  readonly fixedTable: FunctionTable | undefined;
  tableFor(self: unknown): FunctionTable;
  /** Whether `self` still belongs in the table with these terms. `hasRun` is false before the function has run. */
  stillApplies(terms: Terms, self: unknown, hasRun: boolean): boolean;
}

/** One memoized function, and what its calls have learned together. */
export class Memoizer {
  /** Every call returns a promise, as far as can be seen beforehand. */
  readonly isAsync: boolean;
  readonly backoff = new Backoff();
  private returnedPromise: boolean;

  /** A decorator `keepsSignature`: it cannot turn a sync method into an async one, as `memoize` does over an AsyncStore. */
  constructor(
    readonly fn: Callable,
    readonly settings: CoreSettings,
    readonly scope: Scope,
    readonly keepsSignature: boolean,
  ) {
    this.returnedPromise = this.isAsync = settings.async === true || isAsyncFunction(fn);
  }

  /** Some call has returned a promise, or is sure to. */
  get hasPromised(): boolean {
    return this.returnedPromise;
  }

  sawPromise(): void {
    this.returnedPromise = true;
  }

  /** For a hit on a result that the function gave in a promise. */
  promiseOf(value: unknown): Promise<unknown> {
    this.returnedPromise = true;
    return Promise.resolve(value);
  }

  /** Whether a call in `table` is known beforehand to return a promise. */
  waitsOn(table: FunctionTable): boolean {
    return this.isAsync || !table.synchronous;
  }

  /** The entry for a result that arrived at `now`, or `undefined` if it is not to be kept. */
  entryFor(call: Call, args: readonly unknown[], value: unknown, promised: boolean, now: number): Entry | undefined {
    const { cacheIf } = this.settings;
    const { terms } = call;
    try {
      const wanted = !cacheIf || cacheIf(value, ...args);
      if (isThenable(wanted)) throw mustBe("The result of cacheIf", "a boolean, so cacheIf cannot be async", wanted);
      return wanted ? terms.freshness.entryFor(value, args, terms, promised, now) : undefined;
    } catch (error) {
      return terms.reporter.cacheFailed(call, error);
    }
  }

  /** The function threw, or is taking too long. If the call saw a stale result, the origin is then spared for a time. */
  originFailed(call: Call, error: unknown, sawStale: boolean): void {
    const { reporter } = call.terms;
    if (sawStale) this.backoff.failed(call);
    if (reporter.observed) reporter.emit({ type: "error", key: call.keyString, error });
  }

  timeoutError(call: Call, timeout: number): CacheError {
    return new CacheError(
      "TIMEOUT",
      `${call.terms.name} did not answer within ${timeout} ms. Raise "timeout", or set "staleIfError" to answer with an older result`,
    );
  }
}

export function needsSyncStore(name: string): CacheError {
  return new CacheError(
    "ASYNC_STORE",
    `${name} does not return a promise, so it cannot wait for an async store. Make it async, or use a memory or disk store`,
  );
}
