import { expect } from "chai";
import { memoize, memoryStore } from "memostash";
import { expectRefusal, newDiskStore } from "./stores.js";

const untyped = memoize as (...args: unknown[]) => (...args: unknown[]) => unknown;
const echo = (value: unknown) => value;

describe("memoize, given bad input", () => {
  const badOptions: [object, string][] = [
    [{ ttl: 5 }, "use maxAge"],
    [{ max_age: 5 }, "use maxAge"],
    [{ colour: 1 }, 'no option "colour"'],
    [{ maxAge: -1 }, "got -1"],
    [{ maxAge: NaN }, "got NaN"],
    [{ maxAge: "300" }, '"300"'],
    [{ key: "id" }, "key must be a function"],
    [{ hash: "sha1" }, "hash must be a function"],
    [{ cacheIf: true }, "cacheIf must be a function"],
    [{ name: "" }, "name must be a string"],
    [{ version: {} }, "version must be a string or a number"],
    [{ async: "yes" }, "async must be true or false"],
    [{ scope: "global" }, 'scope must be "instance", "class" or a function'],
    [{ staleIfError: "1m" }, "a maxAge too"],
    [{ store: "redis" }, "must be a store"],
  ];
  for (const [options, message] of badOptions) {
    it(`says at once: ${message}`, () => expectRefusal(() => untyped(echo, options), "INVALID_OPTION", message));
  }

  it("refuses what is not a function", () => expectRefusal(() => untyped({}), "INVALID_ARGUMENT", "got an object"));

  it("refuses what is not a store", async () => {
    for (const store of [null, 5000, memoryStore, Promise.resolve(memoryStore()), new WeakMap(), { get() {} }]) {
      await expectRefusal(() => untyped(echo, store), "INVALID_OPTION", "must be a store");
    }
  });

  it("refuses two stores", () =>
    expectRefusal(() => untyped(echo, memoryStore(), { store: memoryStore() }), "INVALID_OPTION", "give it once"));

  it("refuses a key, hash or scope that would make every call alike", async () => {
    await expectRefusal(untyped(echo, { key: async () => 1 }), "INVALID_OPTION", "key cannot be async");
    await expectRefusal(untyped(echo, { scope: async () => 1 }), "INVALID_OPTION", "scope cannot be async");
    await expectRefusal(untyped(echo, { hash: () => {} }), "INVALID_OPTION", "must be a string; got undefined");
  });

  it("throws from a sync function, and rejects from an async one, if an argument cannot be keyed", async () => {
    expect(() => memoize(echo, newDiskStore())({ onDone() {} })).to.throw(/echo .*args\[0\]\.onDone/);
    const calls = [
      memoize(async (value: unknown) => value, newDiskStore())(echo),
      memoize((value: unknown) => Promise.resolve(value), newDiskStore(), { async: true })(echo),
      memoize(echo, newDiskStore().async)(echo),
    ];
    await Promise.all(calls.map((call) => expectRefusal(() => call, "UNKEYABLE_ARGUMENT", "args[0]")));
  });

  it("refuses a set whose arguments are not in an array", () =>
    expectRefusal(() => memoize(echo).cache.set("id" as never, 1), "INVALID_ARGUMENT", "set([id], value)"));

  it("passes an error from key through untouched", () => {
    const failure = new Error("no id");
    const key = () => {
      throw failure;
    };
    expect(untyped(echo, { key })).to.throw(failure);
  });
});
