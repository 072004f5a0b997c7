import type { AsyncStoreBackend } from "../custom/backend.js";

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

/**
 * Keyv turns its adapter's failures into events and carries on, so a removal that failed would look done.
 * @internal
 */
export class KeyvBackend implements AsyncStoreBackend {
  readonly keys?: () => AsyncIterable<string>;
  /** For each call under way, the errors since it began. We listen only while there are any such calls. */
  private readonly calls = new Set<unknown[]>();
  private readonly onError = (error: unknown): void => this.calls.forEach((errors) => errors.push(error));

  constructor(private readonly keyv: KeyvLike) {
    if (keyv.iterator) this.keys = () => this.iterate();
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

  clear(): Promise<unknown> {
    return this.checked(() => this.keyv.clear());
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
