/* global test, expect, jest */
// Jest runs tests in a realm of their own, where what Node.js makes is no instance of Object, Date or Promise.
const fs = require("node:fs");
const { diskStore, layeredStore, memoize, memoryStore } = require("memostash");

test("plain data from another realm is plain data", () => {
  const load = jest.fn((query) => query);
  const echo = memoize(load, diskStore(), { name: "echo" });
  const query = { at: new Date(1), ids: [1], bytes: Buffer.of(1), url: new URL("http://localhost/") };
  echo(query);
  expect(echo({ ...structuredClone({ at: query.at, ids: [1] }), bytes: Buffer.of(1), url: query.url })).toEqual(query);
  expect(load).toHaveBeenCalledTimes(1);
});

test("a promise from another realm is a promise", async () => {
  const read = memoize((path) => fs.promises.readFile(path, "utf8"), layeredStore([memoryStore(), diskStore()]));
  expect(await read(__filename)).toContain("another realm");
  await expect(read(__filename)).resolves.toContain("another realm");
  expect(read.cache.stats()).toMatchObject({ hits: 1, loads: 1, errors: 0 });
});

test("Jest's fake clock ages entries, and its dates can be stored", () => {
  jest.useFakeTimers();
  const store = diskStore({ maxAge: "1m" });
  store.set("now", new Date());
  expect(store.get("now")).toEqual(new Date());
  jest.advanceTimersByTime(60_000);
  expect(store.exists("now")).toBe(false);
  jest.useRealTimers();
});
