import { expect } from "chai";
import { CacheError, diskStore, memoize } from "memostash";

/** A memoized function that returns the number of the run that answered. */
export function counting(options = {}) {
  let runs = 0;
  return memoize((..._args: unknown[]) => ++runs, { name: "f", ...options });
}

export function shareInMemory(a: unknown[], b: unknown[], options = {}): boolean {
  const f = counting(options);
  return f(...a) === f(...b);
}

let onDisk: ReturnType<typeof counting> | undefined;

/** The directory is a temporary one, which is removed at exit. */
export function persistentKey(...args: unknown[]): string {
  return (onDisk ??= counting({ store: diskStore() })).cache.key(...args);
}

export function expectShared(a: unknown[], b: unknown[]): void {
  expect(shareInMemory(a, b), "shared in memory").to.equal(true);
  expect(persistentKey(...a)).to.equal(persistentKey(...b));
}

export function expectApart(a: unknown[], b: unknown[]): void {
  expect(shareInMemory(a, b), "shared in memory").to.equal(false);
  expect(persistentKey(...a)).not.to.equal(persistentKey(...b));
}

/** `create` makes values that look the same from outside. */
export function expectUnreadable(create: () => unknown): void {
  const value = create();
  expect(shareInMemory([value], [value]), "hits with itself").to.equal(true);
  expect(shareInMemory([value], [create()]), "hits with another").to.equal(false);
  expect(() => persistentKey(value))
    .to.throw(CacheError)
    .with.property("code", "UNKEYABLE_ARGUMENT");
}
