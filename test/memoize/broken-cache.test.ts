import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { createStore, diskStore, layeredStore, memoize, memoryStore, type AnyStore, type CacheEvent } from "memostash";
import sinon from "sinon";
import { scratchDirectory, storeKinds } from "./stores.js";

const fail = () => {
  throw new Error("broken");
};

function replaceByFile(dir: string) {
  rmSync(dir, { recursive: true });
  writeFileSync(dir, "");
}

/** Each gives a store, and a way to break it if it is not broken from the start. */
const breakages: Record<string, (dir: string) => [AnyStore, (() => unknown)?]> = {
  "its directory has become a file": (dir) => [diskStore({ dir }), () => replaceByFile(dir)],
  "the directory of an async store has become a file": (dir) => [diskStore({ dir }).async, () => replaceByFile(dir)],
  "its slow layer is broken": (dir) => [
    layeredStore([memoryStore({ maxN: 0 }), diskStore({ dir })]),
    () => replaceByFile(dir),
  ],
  "its entries are junk": (dir) => [
    diskStore({ dir }),
    () =>
      readdirSync(dir)
        .filter((name) => name.endsWith(".cache"))
        .forEach((name) => writeFileSync(join(dir, name), "junk")),
  ],
  "readFn throws": (dir) => [
    diskStore({ dir, readFn: fail, writeFn: (value, path) => writeFileSync(path, `${value}`) }),
  ],
  "writeFn throws": (dir) => [diskStore({ dir, readFn: (path) => readFileSync(path), writeFn: fail })],
  "sizeOf throws": () => [memoryStore({ sizeOf: fail })],
  ...Object.fromEntries(
    storeKinds.map(({ kind, make }) => [
      `its ${kind} store was destroyed`,
      () => {
        const store = make();
        return [store, () => store.destroy()];
      },
    ]),
  ),
};

describe("a memoized function whose cache is broken", () => {
  let warn: sinon.SinonStub;
  beforeEach(() => (warn = sinon.stub(process, "emitWarning")));
  afterEach(() => sinon.restore());

  for (const [breakage, setUp] of Object.entries(breakages)) {
    for (const double of [(n: number) => n * 2, async (n: number) => n * 2]) {
      it(`answers and reports when ${breakage} (${double.constructor.name})`, async () => {
        const [store, breakIt] = setUp(scratchDirectory());
        const events: CacheEvent[] = [];
        const fn = memoize(double, store, { onEvent: (event) => events.push(event) });
        expect(await fn(1)).to.equal(2);
        await breakIt?.();
        expect([await fn(1), await fn(2), await fn(1)]).to.eql([2, 4, 2]);
        expect(events.filter(({ type }) => type === "error").length + warn.callCount).to.be.above(0);
      });
    }
  }

  it("warns once if nobody listens", () => {
    const fn = memoize((n: number) => n, memoryStore({ sizeOf: fail }));
    expect([fn(1), fn(2), fn(3), warn.callCount]).to.eql([1, 2, 3, 1]);
  });

  it("caches again once its directory has been deleted", () => {
    const dir = scratchDirectory();
    const random = memoize(() => Math.random(), diskStore({ dir }));
    random();
    rmSync(dir, { recursive: true });
    expect(random()).to.equal(random());
  });

  it("returns a result that cannot be stored, and says why", () => {
    const withCallback = memoize(() => ({ onDone: fail }), diskStore({ dir: scratchDirectory() }));
    expect([withCallback(), withCallback()]).to.eql([{ onDone: fail }, { onDone: fail }]);
    expect(warn.args.map(([message]) => message.includes("onDone"))).to.eql([true]);
  });

  it("answers if cacheIf, maxAge, tags or onEvent throws", () => {
    for (const option of ["cacheIf", "maxAge", "tags", "onEvent"])
      expect(memoize(() => 1, { [option]: fail })()).to.equal(1);
    expect(warn.callCount).to.equal(4);
  });

  it("returns a result that cannot be cloned", async () => {
    const result = Object.defineProperty({}, "lazy", { get: fail, enumerable: true });
    expect((await memoize(async () => result, memoryStore({ clone: true }))()) === result).to.equal(true);
    expect(warn.callCount).to.equal(1);
  });

  it("returns a result that throws when asked for a property that it lacks", () => {
    const strict = new Proxy({}, { get: fail });
    const fn = memoize(() => strict);
    expect([fn() === strict, fn() === strict, fn.cache.stats().loads]).to.eql([true, true, 1]);
  });

  it("does not take the promise of an async cacheIf for a yes", () => {
    const fn = memoize(() => 1, { cacheIf: (async () => false) as never });
    expect([fn(), fn.cache.has()]).to.eql([1, false]);
    expect(warn.args[0]![0]).to.include("cacheIf cannot be async");
  });

  it("does not let an invalidation look done", () => {
    const store = memoryStore();
    const fn = memoize(() => 1, store);
    store.destroy();
    expect(() => fn.cache.invalidate()).to.throw("destroyed");
    expect(() => fn.cache.clear()).to.throw("destroyed");
  });
});

describe("a refresh whose result cannot be written", () => {
  function refreshOn(makeStore: (options, failIfFull: () => number) => AnyStore) {
    const removals = { store: [] as string[], function: [] as string[] };
    const noting = (list: string[]) => (event: CacheEvent) => event.type === "remove" && list.push(event.key);
    let runs = 0;
    const store = makeStore({ onEvent: noting(removals.store) }, () => (runs > 1 ? fail() : 1));
    const count = memoize(() => ++runs, store, { name: "count", onEvent: noting(removals.function) });
    expect([count(), count.cache.refresh(), count.cache.has()]).to.deep.equal([1, 2, false]);
    return { removals, key: count.cache.key() };
  }

  it("tells the function and the store that the old result is gone", () => {
    const { removals, key } = refreshOn((options, sizeOf) => memoryStore({ ...options, sizeOf }));
    expect(removals).to.deep.equal({ store: [key], function: [key] });
  });

  it("tells the store, if its backend has removed the old result by itself", () => {
    const rows = new Map<string, string>();
    const { removals, key } = refreshOn((options, failIfFull) =>
      createStore(
        {
          get: (key) => rows.get(key),
          set: (key, row) => failIfFull() && rows.set(key, row),
          delete: (key) => rows.delete(key),
        },
        options,
      ),
    );
    expect(removals.store).to.deep.equal([key]);
  });
});
