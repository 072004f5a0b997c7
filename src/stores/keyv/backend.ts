import { CacheError } from "../../base/errors.js";
import { ignore } from "../../base/task.js";
import type { AsyncStoreBackend } from "../custom/backend.js";
import { newToken } from "../custom/token.js";

/** What we use of a Keyv instance. */
export interface KeyvLike {
  get(key: string): Promise<unknown>;
  set(key: string, value: string, ttl?: number): Promise<unknown>;
  delete(key: string): Promise<unknown>;
  clear(): Promise<unknown>;
  iterator?(namespace?: never): AsyncIterable<unknown>;
  on(event: "error", listener: (error: unknown) => void): unknown;
  off(event: "error", listener: (error: unknown) => void): unknown;
}

interface Adapter {
  readonly namespace?: string;
  iterator?(namespace: string | undefined): AsyncIterable<unknown>;
}

/** Keyv 6 wraps an adapter or a map that is not written for it, and the wrapper has every method. */
interface Wrapper {
  readonly store?: { readonly iterator?: unknown; readonly entries?: unknown; readonly getMany?: unknown };
  readonly capabilities?: { readonly methods?: object };
}

const OUR_KEYS = "memostash-";
/** In milliseconds. A canary is deleted at once, unless its process dies. */
const CANARY_LIFE = 60_000;

/**
 * Keyv turns its adapter's failures into events and carries on, so a removal that failed would look done.
 * @internal
 */
export class KeyvBackend implements AsyncStoreBackend {
  readonly keys?: () => AsyncIterable<string>;
  readonly getMany?: (keys: string[]) => Promise<(string | undefined)[]>;
  /** For each call under way, the errors since it began. We listen only while there are any such calls. */
  private readonly calls = new Set<unknown[]>();
  private readonly onError = (error: unknown): void => this.calls.forEach((errors) => errors.push(error));

  constructor(private readonly keyv: KeyvLike) {
    const { store, getMany } = keyv as {
      store?: Wrapper & Wrapper["store"];
      getMany?: (keys: string[]) => Promise<unknown>;
    };
    const adapter = (store?.capabilities?.methods && store.store) ?? store;
    if (keyv.iterator && (!adapter || adapter.iterator || adapter.entries)) this.keys = () => this.list();
    // Without the adapter's help, Keyv reads one key after another, or hides their failures.
    if (getMany && adapter?.getMany) this.getMany = (keys) => this.readMany(keys, () => getMany.call(keyv, keys));
  }

  async get(key: string): Promise<string | undefined> {
    return (await this.checked(() => this.keyv.get(key))) as string | undefined;
  }

  async set(key: string, value: string, ttl: number | undefined): Promise<void> {
    if ((await this.checked(() => this.keyv.set(key, value, ttl))) === false)
      throw new Error("Keyv did not store the entry");
  }

  delete(key: string): Promise<unknown> {
    return this.checked(() => this.keyv.delete(key));
  }

  clear(): Promise<void> {
    return this.withCanary(async (canary) => {
      await this.checked(() => this.keyv.clear());
      if (await this.get(canary)) throw overlooks("clear");
    });
  }

  private async readMany(keys: string[], read: () => Promise<unknown>): Promise<(string | undefined)[]> {
    // Some adapters answer with an empty list when they find none.
    const found = await this.checked(async () => {
      const values = (await read()) as (string | undefined)[];
      return values.some(Boolean) ? values : undefined;
    });
    return (found as (string | undefined)[] | undefined) ?? keys.map(() => undefined);
  }

  /** An adapter that lists none of our keys may be empty, or may be looking in another namespace than it writes to. */
  private async *list(): AsyncIterable<string> {
    let sawOurs = false;
    for await (const key of this.iterate()) {
      sawOurs ||= key.startsWith(OUR_KEYS);
      yield key;
    }
    if (sawOurs) return;
    await this.withCanary(async (canary) => {
      for await (const key of this.iterate()) sawOurs ||= key.startsWith(OUR_KEYS);
      if (!sawOurs && (await this.get(canary))) throw overlooks("iterator");
    });
  }

  private async withCanary(check: (canary: string) => Promise<void>): Promise<void> {
    const canary = `${OUR_KEYS}c-${newToken()}`;
    // A database that is too full to take it must still be able to be emptied.
    await this.set(canary, "canary", CANARY_LIFE).catch(ignore);
    try {
      await check(canary);
    } finally {
      await this.delete(canary).catch(ignore);
    }
  }

  private async *iterate(): AsyncIterable<string> {
    // Keyv's own iterator deletes expired rows on its way, which makes an adapter that pages by offset skip live ones.
    const adapter = (this.keyv as { store?: Adapter }).store;
    const pairs = (adapter?.iterator?.(adapter.namespace) ?? this.keyv.iterator!())[Symbol.asyncIterator]();
    const next = async (): Promise<unknown> => (await pairs.next()).value;
    for (let pair = await this.checked(next); pair; pair = await this.checked(next)) {
      // Keyv 5 cuts a key at its first colon: too little if the namespace has one, and all of it without a namespace.
      const [key] = pair as [string];
      if (key === "") throw new Error("Keyv lost a key while iterating; give it a namespace");
      yield key.slice(key.lastIndexOf(":") + 1);
    }
  }

  /** An event does not say whose call failed, so it counts against each one that came back with nothing. */
  private async checked(call: () => Promise<unknown>): Promise<unknown> {
    const errors: unknown[] = [];
    if (this.calls.add(errors).size === 1) this.keyv.on("error", this.onError);
    try {
      const result = await call();
      if (!result && errors.length > 0) throw errors[0];
      return result;
    } finally {
      this.calls.delete(errors);
      if (this.calls.size === 0) this.keyv.off("error", this.onError);
    }
  }
}

function overlooks(method: string): CacheError {
  return new CacheError(
    "UNSUPPORTED",
    `The Keyv adapter's ${method} passes over the keys that it has stored. Use an adapter made for your version of Keyv, or invalidate by key or by tag`,
  );
}
