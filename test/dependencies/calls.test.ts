import { AsyncLocalStorage } from "node:async_hooks";
import { readdirSync } from "node:fs";
import { sep } from "node:path";
import { expect } from "chai";
import { diskStore, layeredStore, memoize, memoryStore, type CacheEvent } from "memostash";
import { calls, value } from "memostash/dependencies";
import sinon from "sinon";
import { engineOf } from "../../src/stores/contract/facade.js";
import { collectUntil, newDiskStore, scratchDirectory } from "../memoize/stores.js";
import { site } from "./calls-suite.js";
import { fakeDate, gate } from "./places.js";

const dependsOn = [calls()];

describe("calls()", () => {
  afterEach(() => sinon.restore());

  it("drops a result when one that it called is refreshed, even if the new one is not kept", () => {
    let runs = 0;
    const store = memoryStore();
    const inner = memoize(() => ++runs, store, { cacheIf: (run) => run === 1 });
    const outer = memoize(() => [inner()], store, { dependsOn });
    expect([outer(), outer.cache.has(), inner.cache.refresh(), outer.cache.has()]).to.deep.equal([[1], true, 2, false]);
  });

  it("keeps a refreshed result though its dependents could not be removed, and reports that", () => {
    let runs = 0;
    const store = memoryStore({ onEvent() {} });
    const inner = memoize(() => ++runs, store, { onEvent() {} });
    memoize(() => [inner()], store, { dependsOn })();
    sinon.stub(engineOf(store)!.driver, "removeTagged").throws(new Error("broken"));
    expect([inner.cache.refresh(), inner(), inner.cache.stats().errors > 0]).to.deep.equal([2, 2, true]);
  });

  describe("during a load", () => {
    const ENDINGS = {
      "is refused by cacheIf": { cacheIf: () => false, end: (name: string) => name },
      "is an error": { cacheIf: undefined, end: (name: string) => Promise.reject(name) },
    };
    for (const [ending, { cacheIf, end }] of Object.entries(ENDINGS)) {
      it(`keeps a caller who comes after a change from a result that ${ending}`, async () => {
        const { names, user } = site(memoryStore());
        const held = gate();
        const slow = memoize(async () => end([await user(0), await held.pass()][0]!), { cacheIf, dependsOn });
        const outer = memoize(async () => slow(), { dependsOn });
        const ask = () => [outer(), slow()].map((answer) => answer.catch(String));
        const early = ask();
        await held.reached;
        names[0] = "Amy";
        user.cache.invalidate(0);
        const late = ask();
        held.open();
        expect(await Promise.all([...early, ...late])).to.eql(["Ann", "Ann", "Amy", "Amy"]);
      });
    }

    it("answers all who share it after one more load, however often its inner result changes", async () => {
      const { user } = site(memoryStore());
      const restless = memoize(async () => [await user(0), user.cache.invalidate(0)][0], { dependsOn });
      await Promise.all(Array.from({ length: 20 }, () => restless()));
      expect(restless.cache.stats().loads).to.equal(2);
    });

    it("does not mix up the calls of loads that overlap, nor count those made afterwards", async () => {
      const { user } = site(memoryStore());
      const held = gate();
      let later!: Promise<unknown>;
      const first = memoize(async () => ((later = held.pass().then(() => user(1))), user(0)), { dependsOn });
      const second = memoize(async () => (await later, user(1)), { dependsOn });
      await first();
      const answer = second();
      held.open();
      await answer;
      user.cache.invalidate(1);
      expect([first.cache.has(), second.cache.has()]).to.eql([true, false]);
    });

    it("counts a call that was not waited for", async () => {
      const store = memoryStore();
      const inner = memoize(() => new Promise(() => {}), { store, tags: ["slow"] });
      const outer = memoize(() => (void inner(), 1), { store, dependsOn });
      expect([outer(), outer.cache.has()]).to.eql([1, true]);
      store.invalidateTags("slow");
      expect(outer.cache.has()).to.equal(false);
    });

    it("keeps no result that rests on an inner error, or on a result that is not kept", () => {
      const failing = memoize((): number => JSON.parse(""));
      const refused = memoize(() => 1, { cacheIf: () => false });
      const outer = memoize(
        (fails: boolean) => {
          try {
            return fails ? failing() : refused();
          } catch {
            return 0;
          }
        },
        { dependsOn },
      );
      expect([outer(true), outer(false), outer.cache.store.size()]).to.eql([0, 1, 0]);
    });

    it("sets up no async context for other functions", async () => {
      const run = sinon.spy(AsyncLocalStorage.prototype, "run");
      await memoize(async () => 1, { dependsOn: [value(() => 1)] })();
      expect(run.callCount).to.equal(0);
      await memoize(async () => 1, { dependsOn })();
      expect(run.callCount).to.equal(1);
    });
  });

  describe("with stale results", () => {
    const revalidating = { maxAge: "1m", staleWhileRevalidate: "1h" } as const;
    const settled = () => new Promise(setImmediate);

    it("does not make a fresh result of a stale one", async () => {
      const clock = fakeDate();
      const { names, user, page } = site(memoryStore(), revalidating);
      await user(0);
      names[0] = "Amy";
      clock.tick("02:00");
      expect([await page(0), await page.cache.has(0)]).to.eql(["<[Ann]>", false]);
      await settled();
      expect([await page(0), await page.cache.has(0)]).to.eql(["<[Amy]>", true]);
    });

    it("catches up level by level when all revalidate, and is never fresh before it has", async () => {
      const clock = fakeDate();
      const { names, page } = site(memoryStore(), revalidating, { staleWhileRevalidate: "1d", maxAge: "1d" });
      await page(0);
      names[0] = "Amy";
      clock.tick("02:00");
      for (let level = 0; level < 3; level++) {
        expect([await page.cache.has(0), await page(0)]).to.eql([false, "<[Ann]>"]);
        await settled();
      }
      expect([await page.cache.has(0), await page(0)]).to.eql([true, "<[Amy]>"]);
    });

    it("serves a stale result no longer than the inner one is kept, even after expire", async () => {
      const clock = fakeDate();
      const { names, card } = site(memoryStore(), revalidating, { staleWhileRevalidate: "1d", maxAge: "1d" });
      await card(0);
      await card.cache.expire(0);
      names[0] = "Amy";
      clock.tick("01:01:00");
      expect(await card(0)).to.equal("[Amy]");
    });

    it("drops the outer result when an inner one is made stale", async () => {
      for (const store of [memoryStore(), newDiskStore()]) {
        const { user, page } = site(store, revalidating);
        await page(0);
        await user.cache.expire(0);
        expect(await page.cache.inspect(0)).to.equal(undefined);
      }
    });
  });

  describe("in layers", () => {
    it("hears of a change made directly on the shared layer, or through other layers over it", async () => {
      const disk = newDiskStore();
      const [store, other] = [1, 2].map(() => layeredStore([memoryStore(), disk]));
      const { user, page } = site(store!);
      for (const through of [disk, other!]) {
        for (let i = 0; i < 3; i++) await page(0);
        through.remove(await user.cache.key(0));
        await page(0);
      }
      expect(page.cache.stats()).to.include({ loads: 3 });
    });

    it("builds nothing on a copy that another process has just invalidated", async () => {
      fakeDate();
      const dir = scratchDirectory();
      const here = site(layeredStore([memoryStore(), diskStore({ dir })]));
      await here.user(0);
      here.names[0] = "Amy";
      await site(diskStore({ dir })).user.cache.invalidate(0);
      expect(await here.page(0)).to.equal("<[Amy]>");
    });
  });

  describe("across stores", () => {
    it("holds through a chain of stores that comes back on itself, with no warning in memory", () => {
      const warn = sinon.stub(process, "emitWarning");
      const store = memoryStore();
      let datum = 0;
      const leaf = memoize(() => datum, { store, tags: ["leaf"] });
      const middle = memoize(() => leaf(), { dependsOn });
      const upper = memoize(() => middle(), { dependsOn });
      const tops = [memoize(() => upper(), { store, dependsOn }), memoize(() => upper(), { dependsOn })];
      const changes = [
        () => leaf.cache.invalidate(),
        leaf.cache.clear,
        () => store.invalidateTags("leaf"),
        () => store.reset(),
      ];
      for (const change of changes) {
        expect(tops.map((top) => [top(), top.cache.has()])).to.eql([
          [datum, true],
          [datum, true],
        ]);
        datum++;
        change();
      }
      expect([tops.map((top) => top()), warn.callCount]).to.eql([[4, 4], 0]);
    });

    it("warns once for a persistent result, which no other process gets until both have one store", () => {
      const warn = sinon.stub(process, "emitWarning");
      const store = newDiskStore();
      const inner = memoize((id: number) => id);
      const outer = memoize((id: number) => inner(id) + 1, { store, dependsOn });
      [1, 2, 1].forEach((id) => outer(id));
      inner.cache.invalidate(2);
      expect([outer.cache.has(1), outer.cache.has(2), warn.callCount]).to.eql([true, false, 1]);
      expect(warn.firstCall.args[0]).to.include("Give both the same store");
    });

    it("serves nothing that it failed to remove", () => {
      sinon.stub(process, "emitWarning");
      const store = newDiskStore();
      const inner = memoize(() => 1);
      const outer = memoize(() => inner() + 1, { store, dependsOn });
      outer();
      sinon.stub(engineOf(store)!.driver, "removeTagged").throws(new Error("disk failure"));
      inner.cache.invalidate();
      expect(outer.cache.has()).to.equal(false);
    });

    it("checks the dependencies of a function two stores away", () => {
      sinon.stub(process, "emitWarning");
      const store = newDiskStore();
      let mode = 1;
      const leaf = memoize(() => mode, { store, name: "leaf", dependsOn: [value(() => mode)] });
      const middle = memoize(() => leaf() + 1, { store, name: "middle", dependsOn });
      const top = memoize(() => middle() + 1, { dependsOn });
      expect([top(), top.cache.has(), mode++, top()]).to.eql([3, true, 1, 4]);
    });
  });

  describe("its bookkeeping", () => {
    it("takes 1,000 calls, and past that answers uncached with an event, whose remedy works", () => {
      const store = memoryStore();
      const errors: unknown[] = [];
      const onEvent = (event: CacheEvent) => event.type === "error" && errors.push(event.error);
      const item = memoize((id: number) => id, { store });
      const count = (length: number) => Array.from({ length }, (_, id) => item(id)).length;
      const list = memoize(count, { store, dependsOn, onEvent });
      expect([list(1000), list.cache.has(1000), list(1001), list.cache.has(1001)]).to.eql([1000, true, 1001, false]);
      expect(errors).to.have.length(1);
      expect(errors[0]).to.include({ code: "TOO_MANY_DEPENDENCIES" });
      const tagged = memoize(count, { store, tags: ["items"] });
      expect([tagged(1001), tagged.cache.has(1001)]).to.eql([1001, true]);
    });

    it("goes from disk with its entries, and is not shown among their tags", async () => {
      const dir = scratchDirectory();
      const store = diskStore({ dir });
      const { user, page } = site(store);
      for (const id of [0, 1]) await page(id);
      expect((await page.cache.inspect(0))!.tags).to.eql(["user0"]);
      await user.cache.clear();
      store.prune();
      const left = readdirSync(dir, { recursive: true, withFileTypes: true }).filter(
        (item) => item.isFile() && item.parentPath.includes(`${sep}tags${sep}`),
      );
      expect([store.size(), left.map(({ name }) => name)]).to.eql([0, ["pinned"]]);
    });

    it("keeps alive no outer function and no store of one", async () => {
      const inner = memoize(() => 1, { dependsOn: [value(() => 1)] });
      const stores = Array.from({ length: 270 }, () => {
        const own = memoize(() => 1, { dependsOn: [value(() => 1)] });
        const outer = memoize(() => inner() + own(), { dependsOn });
        outer();
        return [own, outer].map(({ cache }) => new WeakRef(engineOf(cache.store)!.state));
      }).flat();
      await collectUntil(() => stores.filter((store) => store.deref()).length <= 4);
      expect(inner.cache.invalidate()).to.equal(true);
    });
  });
});
