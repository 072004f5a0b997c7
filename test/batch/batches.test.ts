import { AsyncLocalStorage } from "node:async_hooks";
import { ObjectId } from "bson";
import { expect } from "chai";
import { memoize, memoizeBatch, memoryStore, type AnyStore, type CacheEvent } from "memostash";
import { observe, pass, quiet, STORES, times, useRig } from "../core/runs/rig.js";
import { SlowStore } from "../core/runs/slow-store.js";
import { expectRefusal } from "../memoize/stores.js";

/** A batch function that answers by itself, unless it is told to hold its loads. */
function users(store: AnyStore | undefined, options: object = {}) {
  const loads: { ids: unknown[]; rest: unknown[]; finish(answer?: unknown): void; fail(error: unknown): void }[] = [];
  const events: CacheEvent[] = [];
  const control = { holds: false };
  const fn = (ids: unknown[], ...rest: unknown[]) =>
    new Promise<unknown[]>((resolve, fail) => {
      const nth = loads.length + 1;
      const finish = (answer: unknown = ids.map((id) => `${id}@${nth}`)) => resolve(answer as unknown[]);
      loads.push({ ids, rest, finish, fail });
      if (!control.holds) finish();
    });
  const user = memoizeBatch(fn, store, { name: "users", onEvent: (event) => events.push(event), ...options });
  return { user, loads, events, control, asked: () => loads.map(({ ids }) => ids.toSorted()) };
}

/** A batch waits for the end of the turn, and then for the store. */
async function settled() {
  await quiet();
  await quiet();
}

for (const [kind, newStore] of Object.entries(STORES)) {
  describe(`memoizeBatch on ${kind}`, () => {
    useRig();

    it("loads the misses of one turn together, each once", async () => {
      const { user, asked } = users(newStore());
      await user(1);
      const later = (async () => (await undefined, await undefined, user(4)))();
      const results = await Promise.all([user(2), user(1), user.many([3, 2, 1]), later]);

      expect(results).to.eql(["2@2", "1@1", ["3@2", "2@2", "1@1"], "4@2"]);
      expect(asked()).to.eql([[1], [2, 3, 4]]);
      expect(await user.cache.stats()).to.include({ hits: 2, loads: 4 });
    });

    it("answers a batch's callers together, so that their next calls are one batch too", async () => {
      const store = newStore();
      const [posts, authors] = [users(store), users(store, { name: "authors" })];
      await Promise.all(times(40, async (id) => authors.user(await posts.user(id))));
      expect([posts.loads.length, authors.loads.length]).to.eql([1, 1]);
    });

    it("asks for no id that is being loaded, and does not wait for that load", async () => {
      const { user, loads, control, asked } = users(newStore());
      control.holds = true;
      const first = user.many([1, 2]);
      await settled();
      const second = user.many([2, 3]);
      await settled();
      expect(asked()).to.eql([[1, 2], [3]]);

      for (const load of loads) load.finish();
      expect(await Promise.all([first, second])).to.eql([
        ["1@1", "2@1"],
        ["2@1", "3@2"],
      ]);
    });

    it("lets an invalidation beat the batch for its id alone", async () => {
      const store = newStore();
      const { user, loads, control } = users(store, { tags: (_: string, id: number) => [`user:${id}`] });
      control.holds = true;
      const first = user.many([1, 2, 3]);
      await settled();
      await user.cache.invalidate(1);
      await store.invalidateTags("user:2");
      control.holds = false;
      loads[0].finish();

      expect(await first).to.eql(["1@1", "2@1", "3@1"]);
      expect(await user.many([1, 2, 3])).to.eql(["1@2", "2@2", "3@1"]);
    });

    it("refreshes stale results in one batch with the misses", async () => {
      const { user, asked } = users(newStore(), { maxAge: "1s", staleWhileRevalidate: "1m" });
      await user.many([1, 2]);
      await pass(1000);
      expect(await user.many([1, 2, 3])).to.eql(["1@1", "2@1", "3@2"]);
      await settled();
      expect(await user.many([1, 2])).to.eql(["1@2", "2@2"]);
      expect(await Promise.all([user.cache.refresh(1), user.cache.refresh(3)])).to.eql(["1@3", "3@3"]);
      expect(asked()).to.eql([
        [1, 2],
        [1, 2, 3],
        [1, 3],
      ]);
    });

    it("rejects only the id that has an Error in its place, and stores none", async () => {
      const { user, loads, control, events } = users(newStore());
      control.holds = true;
      const answers = [user(1), user(2)].map(observe);
      await settled();
      const gone = new RangeError("gone");
      loads[0].finish(loads[0].ids.map((id) => (id === 1 ? gone : "two")));
      await settled();

      expect(answers).to.eql([
        { error: gone, pending: false },
        { value: "two", pending: false },
      ]);
      expect([await user.cache.has(1), await user.cache.has(2)]).to.eql([false, true]);
      expect(events.filter(({ type }) => type === "error")).to.have.length(1);
    });

    it("settles each id by the promise in its place, which may wait for another id of the batch", async () => {
      const depthOf = async (id: number) => (id < 0 ? new RangeError("gone") : id && 1 + (await depth(id - 1)));
      const depth = memoizeBatch((ids: number[]) => ids.map(depthOf), newStore(), { name: "depth" });
      const gone = depth(-1).catch((error) => error);
      expect(await depth.many([2, 0, 1])).to.eql([2, 0, 1]);
      expect([await gone, await depth.cache.has(-1)]).to.eql([new RangeError("gone"), false]);
    });

    it("times out and aborts each caller alone, and the function only when all have left", async () => {
      const { user, loads, control } = users(newStore(), { timeout: "1s" });
      control.holds = true;
      const [early, one, two] = times(3, () => new AbortController());
      const answers = [early, one, two].map(({ signal }, id) => observe(user(id, { signal })));
      answers.push(observe(user(3, { signal: AbortSignal.abort("before") })));
      early.abort("early");
      await settled();
      expect(loads.map(({ ids }) => ids.toSorted())).to.eql([[1, 2]]);
      const [{ signal }] = loads[0].rest as [{ signal: AbortSignal }];

      one.abort("one");
      expect(signal.aborted).to.equal(false);
      two.abort("two");
      expect(signal.aborted).to.equal(true);
      answers.push(observe(user(4)));
      await settled();
      await pass(1000);
      expect(answers.map(({ error }) => (error as { code?: string }).code ?? error)).to.eql([
        "early",
        "one",
        "two",
        "before",
        "TIMEOUT",
      ]);
      for (const load of loads) load.finish();
      await settled();
      expect([await user.cache.has(2, {}), await user.cache.has(4)]).to.eql([false, true]);
    });

    it("divides batches by further arguments, compared by value, and by maxBatchSize", async () => {
      const { user, loads } = users(newStore(), { maxBatchSize: 2 });
      await Promise.all([
        user(1, { locale: "de" }),
        user(1, { locale: "fr" }),
        user(2, { locale: "de" }),
        user.many([1, 2, 3]),
      ]);
      const sizes = loads.map(({ ids, rest }) => `${ids.length} ${JSON.stringify(rest)}`);
      expect(sizes).to.have.members(['2 [{"locale":"de"}]', '1 [{"locale":"fr"}]', "2 []", "1 []"]);
    });

    it("matches objects and ObjectIds by value, and gives the function them as they were", async () => {
      const hex = "507f1f77bcf86cd799439011";
      const asked: unknown[] = [];
      const load = async (ids: object[]) => (
        asked.push(...ids),
        new Map<object, string>([
          [new ObjectId(hex), "a"],
          [{ y: 2, x: 1 }, "b"],
        ])
      );
      const find = memoizeBatch(load, newStore(), { name: "find" });
      const point = { x: 1, y: 2 };
      const results = Promise.all([find(new ObjectId(hex)), find(point), find(new ObjectId(hex)), find({ x: 0 })]);
      point.x = 5;

      expect(await results).to.eql(["a", "b", "a", undefined]);
      expect(asked).to.have.length(3).and.deep.include({ x: 1, y: 2 });
      expect(await find.many([{ x: 0 }, { x: 1, y: 2 }])).to.eql([undefined, "b"]);
      expect(asked).to.have.length(3);
    });
  });
}

describe("memoizeBatch", () => {
  useRig();

  it("makes one load however slowly and unevenly the store answers", async () => {
    const slow = new SlowStore();
    const { user, asked } = users(slow.store);
    const results = observe(user.many([1, 2, 3]));
    while (results.pending) {
      await quiet();
      slow.steps.pop()?.go();
    }
    expect(asked()).to.eql([[1, 2, 3]]);
  });

  it("collects calls for batchDelay, unless the batch is full", async () => {
    const { user, asked } = users(undefined, { batchDelay: "10ms", maxBatchSize: 3 });
    void user(1);
    await pass(9);
    void user(2);
    await pass(1);
    void user.many([3, 4, 5]);
    await settled();
    expect(asked()).to.eql([
      [1, 2],
      [3, 4, 5],
    ]);
  });

  it("reads a list in any order by idOf, and caches an id that it leaves out as undefined", async () => {
    let loads = 0;
    const rows = async (_: number[]) => (loads++, [{ id: 3 }, null, { id: 99 }, { id: 1 }]);
    const user = memoizeBatch(rows, { idOf: (row) => row.id });
    for (let round = 0; round < 2; round++)
      expect(await user.many([1, 2, 3])).to.eql([{ id: 1 }, undefined, { id: 3 }]);
    expect(loads).to.equal(1);
  });

  const byId = { idOf: (row: { id: unknown }) => row.id };
  const WRONG: Record<
    string,
    [answer: (ids: number[]) => unknown, options: object, message: string, remedy: (ids: number[]) => unknown, object?]
  > = {
    "too few results": [() => [{ id: 1 }], {}, "1 results for 2 ids", () => [{ id: 1 }], byId],
    "an object": [() => ({ rows: [] }), {}, "Return an array or a Map", () => new Map([[1, { id: 1 }]])],
    "a list after sorting its ids": [(ids) => ids.sort(), {}, "Sort a copy", (ids) => ids.map((id) => ({ id }))],
    "several rows to an id": [() => [{ id: 1 }, { id: 1 }], byId, "a Map of arrays", () => new Map([[1, { id: 1 }]])],
    "ids of another type": [() => [{ id: "1" }], byId, "as a string that was asked for as a number", () => [{ id: 1 }]],
    "rows without ids": [() => [{ key: 1 }], byId, "without an id", () => [{ id: 1 }]],
  };
  for (const [what, [answer, options, message, remedy, remedyOptions = options]] of Object.entries(WRONG)) {
    it(`rejects the batch and stores nothing when the function answers with ${what}`, async () => {
      const store = memoryStore();
      const wrong = memoizeBatch(answer as never, store, options);
      await Promise.all([2, 1].map((id) => expectRefusal(() => wrong(id), "BAD_BATCH", message)));
      expect(store.size()).to.equal(0);
      expect((await memoizeBatch(remedy as never, store, remedyOptions).many([2, 1]))[1]).to.eql({ id: 1 });
    });
  }

  it("gives a thrown error to every id, or its stale result", async () => {
    const { user, loads, control } = users(undefined, { maxAge: 0, staleIfError: "1h" });
    await user(1);
    control.holds = true;
    const answers = [user(1), user(2)].map(observe);
    await settled();
    loads[1].fail("down");
    await settled();
    expect(answers).to.eql([
      { value: "1@1", pending: false },
      { error: "down", pending: false },
    ]);
  });

  it("keeps scopes apart, and runs each batch in the async context of its scope", async () => {
    const tenant = new AsyncLocalStorage<string>();
    const row = memoizeBatch(
      async (ids: number[]) => ids.map((id) => `${tenant.getStore()} ${id} of ${ids.length}`),
      STORES.disk(),
      {
        scope: () => tenant.getStore(),
      },
    );
    const results = await Promise.all(["a", "b", "a"].map((name, id) => tenant.run(name, () => row(id))));
    tenant.disable();
    expect(results).to.eql(["a 0 of 2", "b 1 of 1", "a 2 of 2"]);
  });

  it("is one load beneath memoized functions on disk", async () => {
    const store = STORES.disk();
    const { user, loads } = users(store, { batchDelay: "5ms" });
    const page = memoize(async (id: number) => user(id), store, { name: "page" });
    const pages = Promise.all(times(10, (id) => page(id)));
    await pass(5);
    await pages;
    expect(loads).to.have.length(1);
  });

  it("refuses bad options and ids", async () => {
    const load = async (ids: number[]) => ids;
    await expectRefusal(() => memoizeBatch(load, { maxBatchSize: 0 }), "INVALID_OPTION", "1 or more");
    await expectRefusal(() => memoizeBatch(load, { batchDelay: Infinity }), "INVALID_OPTION", '"5ms"');
    await expectRefusal(() => memoizeBatch(load).many(1 as never), "INVALID_ARGUMENT", "an array");
  });
});
