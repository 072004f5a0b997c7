// Only compiled. A line that must not compile follows a comment with a part of its error message.
import { readFileSync } from "node:fs";
import { LRUCache } from "lru-cache";
import { diskStore, layeredStore, memoize, memoryStore } from "memostash";
import type { AnyStore, AsyncStore, DiskStore, Inspection, Memoized, MemoizeOptions, Store } from "memostash";
import { typeOf } from "./same.js";

declare const remote: AsyncStore;
declare const either: AnyStore;
declare const optional: Store | undefined;
declare function repeat(text: string, times?: number): string;
declare function load(id: number): Promise<{ id: number }>;
declare function first<Item>(items: Item[]): Item;
declare function firstLater<Item>(items: Item[]): Promise<Item>;
declare function parse(text: string): number;
declare function parse(value: number, radix: number): string;

export function keepsTheSignature() {
  typeOf(memoize(repeat)("a")).is<string>();
  typeOf(memoize(load, diskStore())(1)).is<Promise<{ id: number }>>();
  typeOf(memoize(first)([1])).is<number>();
  typeOf(memoize(first, memoryStore(), { maxAge: "1m" })(["a"])).is<string>();
  typeOf(memoize(firstLater, remote)([1])).is<Promise<number>>();
  typeOf(memoize(parse)("1")).is<number>();
  typeOf(memoize(parse, { store: diskStore() })(1, 2)).is<string>();
  typeOf(memoize((n = 1, ...rest: string[]) => n + rest.length)()).is<number>();
  typeOf([1, "a"].filter(memoize((value: unknown): value is string => typeof value === "string"))).is<string[]>();
  const fibonacci = memoize((n: number): number => (n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2)));
  const annotated: Memoized<typeof repeat> = memoize(repeat);
  annotated("a");
  // error: 'number' is not assignable to parameter of type 'string'
  memoize(repeat)(1);
  // error: not assignable to parameter of type 'AnyFunction'
  memoize("repeat");
}

export function followsTheStore() {
  typeOf(memoize(repeat, remote)("a")).is<Promise<string>>();
  typeOf(memoize(repeat, { store: diskStore().async })("a")).is<Promise<string>>();
  typeOf(memoize(repeat, layeredStore([memoryStore(), remote]))("a")).is<Promise<string>>();
  typeOf(memoize(repeat, layeredStore([memoryStore(), diskStore()]))("a")).is<string>();
  typeOf(memoize(parse, remote)("1")).is<Promise<number>>();
  typeOf(memoize(parse, remote)(1, 2)).is<Promise<string>>();
  typeOf(memoize(repeat, either)("a")).is<string | Promise<string>>();
  typeOf(either.get("a")).is<unknown>();
  typeOf(either.get("a", { missing: null })).is<unknown>();
  typeOf(memoize(repeat, optional, { maxAge: 1 })("a")).is<string>();
  typeOf(memoize(repeat, { store: optional })("a")).is<string>();
  typeOf(memoize(repeat, memoryStore({ missing: null }))("a")).is<string>();
  typeOf(memoize(repeat, new Map())("a")).is<string>();
  typeOf(memoize(repeat, { store: new LRUCache({ max: 9 }) }).cache.store).is<Store>();
  typeOf(memoize(repeat, new LRUCache<string, object>({ max: 9 }))("a")).is<string>();
  const disk: DiskStore = memoize(repeat, diskStore()).cache.store;
  disk.prune();
  // error: 'WeakMap<
  memoize(repeat, new WeakMap(), {});
}

export function typesTheCallbacks() {
  memoize(load, {
    key: (id) => typeOf(id).is<number>(),
    hash: (args) => `${typeOf(args).is<[id: number]>()}`,
    cacheIf: (user, id) => typeOf(user).is<{ id: number }>() && typeOf(id).is<number>(),
    maxAge: (user) => user.id,
    tags: (user, id) => [user.id.toFixed(), id.toFixed()],
    onEvent: (event) => event.type === "load" && typeOf(event.duration).is<number>(),
  });
  memoize(repeat, remote, { key: (text) => typeOf(text).is<string>() });
  memoize(repeat, { store: remote, cacheIf: (result) => typeOf(result).is<string>() });
  memoize((a: number, b: string) => a + b, { key: (a) => typeOf(a).is<number>() });
  memoize(parse, {
    key: (input) => typeOf(input).is<string | number>(),
    cacheIf: (result, input) => typeOf(result).is<string | number>() && typeOf(input).is<string | number>(),
  });
  memoize(
    function (this: { id: number }) {
      return this.id;
    },
    { scope: (self) => typeOf(self).is<{ id: number }>() },
  );
  const shared = { maxAge: "5m", staleIfError: "1h" } satisfies MemoizeOptions;
  memoize(load, shared);
  const widened: MemoizeOptions = shared;
  memoize(repeat, remote, widened);
  memoize(readFileSync, { key: (path) => `${path}` })("file", "utf8").trim();
  // error: 'number' is not assignable to type 'string'
  memoize(load, { key: (id: string) => id });
  // error: 'ttl' does not exist
  memoize(load, { ttl: 5 });
  // error: Did you mean to write 'maxAge'?
  memoize(load, remote, { maxage: 5 });
  // error: 'Promise<boolean>' is not assignable to type 'boolean
  memoize(load, { cacheIf: async (user) => user.id > 0 });
}

export function typesTheControls() {
  const { cache } = memoize(load);
  typeOf(cache.has(1)).is<boolean>();
  typeOf(cache.refresh(1)).is<Promise<{ id: number }>>();
  typeOf(cache.inspect(1)).is<Inspection<{ id: number }> | undefined>();
  cache.set([1], { id: 1 });
  typeOf(memoize(repeat, remote).cache.invalidate("a")).is<Promise<boolean>>();
  typeOf(memoize(repeat, remote).cache.refresh("a")).is<Promise<string>>();
  memoize(parse).cache.invalidate("1");
  memoize(parse).cache.invalidate(1, 2);
  memoize(first).cache.has([1]);
  // error: 'string' is not assignable to parameter of type 'number'
  cache.invalidate("1");
  // error: 'string' is not assignable to type 'number'
  cache.set([1], { id: "1" });
}

export function keepsTypeParameters<Fn extends (id: number) => string>(fn: Fn): Fn {
  return memoize(fn, { maxAge: "1m" });
}

export function worksInGenericCode<Args extends unknown[], Result, Held extends Store>(
  fn: (...args: Args) => Promise<Result>,
  store: Held,
  args: Args,
): Promise<Result>[] {
  const memoized = memoize(fn, { key: (...given) => given.length });
  memoized.cache.invalidate(...args);
  return [memoized(...args), memoize(fn, store)(...args), memoize(fn, remote)(...args)];
}

export function takesOrdinaryCode<T>(find: (id: number) => Promise<T>, found: T) {
  memoize(find).cache.set([1], found);
  memoize(async (): Promise<{ ok: boolean } | null> => null, { cacheIf: (result) => result?.ok });
  memoize(find, memoryStore({ maxSize: process.env.CACHE_SIZE }), { maxAge: process.env.CACHE_AGE });
}
