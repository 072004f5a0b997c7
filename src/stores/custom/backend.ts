import { CacheError, messageOf, mustBe } from "../../base/errors.js";
import { after, all, attempt, ignore, isThenable, type MaybePromise } from "../../base/task.js";
import { isObject } from "../../values/kinds.js";
import { PendingCalls } from "./pending-calls.js";

/** A place that keeps strings by key, and answers at once. Keys are ASCII and at most 44 characters long. */
export interface StoreBackend {
  /** `undefined` or `null` if there is none. */
  get(key: string): string | null | undefined;
  /** What `get` gives for each of up to 1,000 keys, in the order asked. Batches and tags then take one call. */
  getMany?(keys: string[]): readonly (string | null | undefined)[];
  /**
   * `ttl` is in whole milliseconds, and `undefined` for no limit. It only frees space, so it may be ignored, or raised
   * to the shortest lifetime that the backend has.
   */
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
export interface AsyncStoreBackend extends Omit<StoreBackend, "get" | "getMany" | "keys"> {
  get(key: string): PromiseLike<string | null | undefined>;
  getMany?(keys: string[]): PromiseLike<readonly (string | null | undefined)[]>;
  keys?(): Iterable<string> | AsyncIterable<string> | PromiseLike<Iterable<string>>;
}

type AnyBackend = StoreBackend | AsyncStoreBackend;

/** Databases limit the parameters of a query. */
const KEYS_AT_ONCE = 1000;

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
  private readonly pending: PendingCalls | undefined;
  private readsMany: boolean;

  /** Without a `timeout`, the backend must answer at once. */
  constructor(
    private readonly backend: AnyBackend,
    timeout: number | undefined,
    private readonly warn: (warning: CacheError) => void,
  ) {
    this.pending = timeout === undefined ? undefined : new PendingCalls(timeout);
    this.readsMany = typeof backend.getMany === "function";
  }

  get canList(): boolean {
    return this.backend.keys !== undefined;
  }

  assertResponsive(): void {
    this.pending?.assertResponsive();
  }

  get(key: string): MaybePromise<string | undefined> {
    if (this.unsettled.has(key)) return undefined;
    return after(
      this.call("get", () => this.backend.get(key)),
      (text) => {
        if (isRow(text)) return text ?? undefined;
        throw mustBe("The result of the backend's get", "the string that was set", text, "STORE_FAILED");
      },
    );
  }

  getMany(keys: string[]): MaybePromise<(string | undefined)[]> {
    if (keys.length < 2 || !this.readsMany) return all(keys.map((key) => this.get(key)));
    const parts: MaybePromise<(string | undefined)[]>[] = [];
    for (let at = 0; at < keys.length; at += KEYS_AT_ONCE) parts.push(this.getPart(keys.slice(at, at + KEYS_AT_ONCE)));
    return after(all(parts), (lists) => lists.flat());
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

  private getPart(keys: string[]): MaybePromise<(string | undefined)[]> {
    const inDoubt = keys.map((key) => this.unsettled.has(key));
    return after(
      this.call("getMany", () => this.backend.getMany!([...keys])),
      (texts) => {
        if (Array.isArray(texts) && texts.length === keys.length && texts.every(isRow)) {
          return keys.map((_, i) => (inDoubt[i] ? undefined : (texts[i] ?? undefined)));
        }
        // A client that is passed as it is may have a method of this name that means something else.
        this.readsMany = false;
        const expected = "a list with a string or undefined for each key. Keys are read one by one instead";
        this.warn(new CacheError("STORE_FAILED", `The backend's getMany must give ${expected}`));
        return this.getMany(keys);
      },
    );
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
    const checked = (): unknown =>
      attempt(method, (cause) => {
        if (cause instanceof CacheError && cause.code === "UNSUPPORTED") throw cause;
        const message = `The backend's ${name} failed: ${messageOf(cause)}. Check that it is running and can be reached`;
        throw new CacheError("STORE_FAILED", message, { cause });
      });
    if (this.pending) return this.pending.run(checked, onTimeout);
    const result = checked();
    if (!isThenable(result)) return result;
    result.then(undefined, ignore);
    throw new CacheError(
      "ASYNC_STORE",
      `The backend's ${name} returned a promise, though its get does not. Make get async too`,
    );
  }
}

function isRow(text: unknown): text is string | null | undefined {
  return text === null || text === undefined || typeof text === "string";
}

function unsupported(ability: string, methods: string): CacheError {
  return new CacheError(
    "UNSUPPORTED",
    `This store's backend cannot ${ability}. Invalidate by key or by tag, or use a backend that has ${methods}`,
  );
}
