import { expect } from "chai";
import { cacheKey, memoize, memoryStore } from "memostash";
import { onEveryStore, pass, STORES, useRig } from "./rig.js";

for (const name of ["disk", "an async store", "memory over an async store"]) {
  describe(`arguments that are edited while ${name} is read`, () => {
    useRig();

    /** Calls `cached` for three pages with one query object, as a loop would, and then with fresh ones. */
    async function pagesOf(cached: (query: object) => Promise<number>, wrap = (query: object) => query) {
      const query = { page: 0 };
      const calls = [1, 2, 3].map((page) => cached(wrap(Object.assign(query, { page }))));
      const joined = [1, 2, 3].map((page) => cached(wrap({ page })));
      const [edited, fresh] = [await Promise.all(calls), await Promise.all(joined)];
      return { edited, fresh, stored: await Promise.all([1, 2, 3].map((page) => cached(wrap({ page })))) };
    }
    const right = { edited: [1, 2, 3], fresh: [1, 2, 3], stored: [1, 2, 3] };

    it("reach the function as they were at the call", async () => {
      const cached = memoize(async ({ query }) => query.page, STORES[name]!());
      expect(await pagesOf(cached, (query) => ({ query }))).to.deep.equal(right);
      expect(await cached.cache.stats()).to.include({ loads: 3 });
    });

    it("reach it as they were under a key option too", async () => {
      const cached = memoize(async (query) => query.page, STORES[name]!(), { key: (query) => query.page });
      expect(await pagesOf(cached)).to.deep.equal(right);
    });

    it("spoil nobody else's answer where they cannot be restored", async () => {
      const cached = memoize(async ({ query }) => query.page, STORES[name]!(), { key: ({ query }) => query.page });
      expect(await pagesOf(cached, (query) => ({ query }))).to.deep.include({ fresh: [1, 2, 3], stored: [1, 2, 3] });
    });

    it("are the caller's own objects if nobody edited them", async () => {
      const query = { page: 1 };
      expect(await memoize(async (given) => given === query, STORES[name]!())(query)).to.equal(true);
    });

    it("include the receiver: a login in between reaches no other user", async () => {
      const whoAmI = memoize(
        async function (this: { token: string }) {
          return this.token;
        },
        STORES[name]!(),
        { scope: (self) => self.token },
      );
      const client = { token: "guest" };
      const calls = Promise.all([whoAmI.call(client), whoAmI.call({ token: "guest" })]);
      client.token = "admin";
      expect((await calls)[1]).to.equal("guest");
      expect(await whoAmI.call({ token: "guest" })).to.equal("guest");
    });
  });
}

onEveryStore("arguments that are edited during a load", (setup) => {
  it("give the tags that they had at the call", async () => {
    const { cached, cache, run } = setup({ tags: (_: unknown, query: { id: number }) => [`user:${query.id}`] });
    const query = { id: 1 };
    const answer = cached(query);
    const load = await run(1);
    query.id = 2;
    load.resolve("value");
    await answer;
    expect((await cache.inspect({ id: 1 }))?.tags).to.deep.equal(["user:1"]);
  });
});

describe("arguments that are edited before a sync function's refresh", () => {
  useRig();

  it("reach it as they were at the call", async () => {
    const cached = memoize((query: { page: number }) => query.page, memoryStore(), {
      maxAge: "1s",
      staleWhileRevalidate: "1m",
    });
    const query = { page: 1 };
    cached(query);
    await pass(1000);
    cached(query);
    query.page = 2;
    await pass(1);
    expect(cached.cache.inspect({ page: 1 })).to.include({ value: 1, stale: false });
  });
});

describe("arguments that are hard to copy", () => {
  useRig();
  const withFailingGetter = (enumerable: boolean) =>
    Object.defineProperty({ id: 1 }, "lazy", { get: () => expect.fail("not loaded"), enumerable });

  it("do not fail the call if a getter outside the key throws", async () => {
    const key = (row: { id: number }) => row.id;
    const answers = [
      memoize(async (row) => row.id, STORES.disk!())(withFailingGetter(false)),
      memoize(async (row) => row.id, STORES.disk!(), { key })(withFailingGetter(true)),
      memoize(key, { key, tags: () => ["rows"] })(withFailingGetter(true)),
    ];
    expect(await Promise.all(answers)).to.deep.equal([1, 1, 1]);
  });

  class Sheet {
    page = 0;
    constructor(readonly rows: object[]) {}
    [cacheKey]() {
      return this.page;
    }
  }

  it("are not read through at each call if they are large and have a [cacheKey]()", async () => {
    let reads = 0;
    const watched = new Proxy({}, { ownKeys: () => (reads++, []) });
    const sheet = new Sheet([watched, ...Array.from({ length: 5000 }, () => ({}))]);
    const cached = memoize(async ({ rows }: Sheet) => rows.length, STORES.disk!());
    await cached(sheet);
    reads = 0;
    expect([await cached(sheet), reads]).to.deep.equal([5001, 0]);
  });

  it("are still restored if they are small and have one", async () => {
    const sheet = new Sheet([]);
    const cached = memoize(async ({ page }: Sheet) => page, STORES.disk!());
    expect(await Promise.all([1, 2].map((page) => cached(Object.assign(sheet, { page }))))).to.deep.equal([1, 2]);
  });

  it("reach the function whole if hash edits its list", async () => {
    const cached = memoize(async (...args: unknown[]) => args, STORES.disk!(), {
      hash: (args) => JSON.stringify(args.shift()),
    });
    expect([await cached({}, 2), await cached.cache.refresh(1, 2)]).to.deep.equal([
      [{}, 2],
      [1, 2],
    ]);
  });
});
