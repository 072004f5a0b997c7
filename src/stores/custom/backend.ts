import { CacheError, messageOf, mustBe } from "../../base/errors.js";
import { after, attempt, ignore, isThenable, type MaybePromise } from "../../base/task.js";
import { within } from "../../base/timers.js";
import { isObject } from "../../values/kinds.js";

/** A place that keeps strings by key, and answers at once. Keys are ASCII and at most 44 characters long. */
export interface StoreBackend {
  /** `undefined` or `null` if there is none. */
  get(key: string): string | null | undefined;
  /** `ttl` is in whole milliseconds, and `undefined` for no limit. It only frees space, so it may be ignored. */
  set(key: string, value: string, ttl: number | undefined): unknown;
  /** Must throw if it fails. */
  delete(key: string): unknown;
  /** Needed for `keys`, `size`, `prune`, `evict` and a function's `clear`. Keys that are not ours are left alone. */
  keys?(): Iterable<string>;
  /** Empties the backend. Used by `reset` only where there is no `keys`. */
  clear?(): unknown;
  close?(): unknown;
}

/** The same as {@link StoreBackend}, returning promises. */
export interface AsyncStoreBackend extends Omit<StoreBackend, "get" | "keys"> {
  get(key: string): PromiseLike<string | null | undefined>;
  keys?(): Iterable<string> | AsyncIterable<string> | PromiseLike<Iterable<string>>;
}

type AnyBackend = StoreBackend | AsyncStoreBackend;

/** @internal */
export function checkBackend(backend: unknown): AnyBackend {
  if (!isObject(backend))
    throw mustBe("The backend", "an object with get, set and delete", backend, "INVALID_ARGUMENT");
  for (const name of ["get", "set", "delete", "keys", "clear", "close"]) {
    const method: unknown = Reflect.get(backend, name);
    const optional = method === undefined && ["keys", "clear", "close"].includes(name);
    if (typeof method !== "function" && !optional)
      throw mustBe(`The backend's ${name}`, "a function", method, "INVALID_ARGUMENT");
  }
  return backend as AnyBackend;
}

/**
 * The user's backend, with every wait bounded and every failure a CacheError.
 * @internal
 */
export class CheckedBackend {
  /** Keys with a write that timed out and may yet land, after a removal that was meant to follow it. */
  private readonly unsettled = new Map<string, number>();
  private silentUntil = -Infinity;

  /** Without a `timeout`, the backend must answer at once. */
  constructor(
    private readonly backend: AnyBackend,
    private readonly timeout: number | undefined,
  ) {}

  get canList(): boolean {
    return this.backend.keys !== undefined;
  }

  /** After a timeout, calls that can do without the backend are spared another for as long again. */
  assertResponsive(): void {
    if (Date.now() < this.silentUntil) throw this.timedOut();
  }

  get(key: string): MaybePromise<string | undefined> {
    if (this.unsettled.has(key)) return undefined;
    return after(
      this.call("get", () => this.backend.get(key)),
      (text) => {
        if (text === null || text === undefined || typeof text === "string") return text ?? undefined;
        throw mustBe("The result of the backend's get", "the string that was set", text, "STORE_FAILED");
      },
    );
  }

  set(key: string, value: string, ttl: number | undefined): MaybePromise<unknown> {
    return this.call(
      "set",
      () => this.backend.set(key, value, ttl),
      (write) => void this.undoWhenSettled(key, write),
    );
  }

  delete(key: string): MaybePromise<unknown> {
    return this.call("delete", () => this.backend.delete(key));
  }

  keys(): MaybePromise<string[]> {
    if (!this.canList) throw unsupported("list its keys", "keys");
    return after(
      this.call("keys", () => this.backend.keys!()) as MaybePromise<Iterable<string> | AsyncIterable<string>>,
      (keys) => (Symbol.asyncIterator in keys ? this.drain(keys[Symbol.asyncIterator]()) : [...keys]),
    );
  }

  clear(): MaybePromise<unknown> {
    if (!this.backend.clear) throw unsupported("be emptied", "keys or clear");
    return this.call("clear", () => this.backend.clear!());
  }

  close(): MaybePromise<unknown> {
    return this.call("close", () => this.backend.close?.());
  }

  /** The timeout is for each step, so that a large backend can take as long as it needs. */
  private async drain(iterator: AsyncIterator<string>): Promise<string[]> {
    const keys: string[] = [];
    for (;;) {
      const step = (await this.call("keys", () => iterator.next())) as IteratorResult<string>;
      if (step.done) return keys;
      keys.push(step.value);
    }
  }

  private async undoWhenSettled(key: string, write: Promise<unknown>): Promise<void> {
    const { unsettled } = this;
    unsettled.set(key, (unsettled.get(key) ?? 0) + 1);
    await write.catch(ignore);
    await attempt(() => this.delete(key), ignore);
    if (unsettled.get(key) === 1) unsettled.delete(key);
    else unsettled.set(key, unsettled.get(key)! - 1);
  }

  private call(
    name: string,
    method: () => unknown,
    onTimeout?: (late: Promise<unknown>) => void,
  ): MaybePromise<unknown> {
    const result = attempt(method, (cause) => {
      const message = `The backend's ${name} failed: ${messageOf(cause)}. Check that it is running and can be reached`;
      throw new CacheError("STORE_FAILED", message, { cause });
    });
    if (!isThenable(result)) return result;
    const answer = Promise.resolve(result);
    if (this.timeout === undefined) {
      answer.catch(ignore);
      throw new CacheError(
        "ASYNC_STORE",
        `The backend's ${name} returned a promise, though its get does not. Make get async too`,
      );
    }
    return within(this.timeout, answer, () => {
      this.silentUntil = Date.now() + this.timeout!;
      onTimeout?.(answer);
      throw this.timedOut();
    });
  }

  private timedOut(): CacheError {
    return new CacheError(
      "STORE_FAILED",
      `The backend did not answer within ${this.timeout} ms. Check it, or raise commandTimeout`,
    );
  }
}

function unsupported(ability: string, methods: string): CacheError {
  return new CacheError(
    "UNSUPPORTED",
    `This store's backend cannot ${ability}. Invalidate by key or by tag, or use a backend that has ${methods}`,
  );
}
