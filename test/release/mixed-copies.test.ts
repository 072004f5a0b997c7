import { expect } from "chai";
import sinon from "sinon";
import { scratchDirectory } from "../memoize/stores.js";
import { loadOtherBuild } from "./other-build.js";
import { releases, today } from "./suite.js";

const others = { ...releases, "another build": await loadOtherBuild() };
/** It has no batches and no `calls()`, and has never taken a later store as a layer. */
const first = releases["991a8c0"];

const disk = (build, options?) => build.diskStore({ dir: scratchDirectory(), ...options });
const stores = {
  memory: (build) => build.memoryStore(),
  disk,
  "the async face of disk": (build) => disk(build).async,
  layers: (build) => build.layeredStore([build.memoryStore(), disk(build)]),
};

/** An async function whose runs end when the test says so. */
function gated() {
  const runs: ((value: unknown) => void)[] = [];
  let onRun = () => {};
  const fn = async (_id: number) => new Promise((resolve) => (runs.push(resolve), onRun()));
  return { fn, runs, started: () => new Promise<void>((resolve) => (onRun = resolve)) };
}

for (const [version, other] of Object.entries(others)) {
  for (const [title, user, maker] of [
    [`a store of ${version} under today's code`, today, other],
    [`today's store under ${version}`, other, today],
  ]) {
    describe(title, () => {
      for (const [kind, make] of Object.entries(stores)) {
        it(`keeps results and drops them in ${kind}`, async () => {
          let runs = 0;
          const store = make(maker);
          const count = user.memoize((..._: number[]) => ++runs, store, { name: "count", tags: ["all"] });
          const counts = async () => [await count(0, 0), await count(-1)];
          expect([...(await counts()), ...(await counts())]).to.deep.equal([1, 2, 1, 2]);
          expect(await store.keys()).to.have.members([await count.cache.key(0, 0), await count.cache.key(-1)]);
          await count.cache.invalidate(0, 0);
          expect(await counts()).to.deep.equal([3, 2]);
          await store.invalidateTags("all");
          expect(await counts()).to.deep.equal([4, 5]);
          expect([await count.cache.refresh(-1), ...(await counts())]).to.deep.equal([6, 4, 6]);
          await count.cache.clear();
          expect(await store.size()).to.equal(0);
        });

        it(`lets an invalidation through the store win against a run in ${kind}`, async () => {
          const store = make(maker);
          const { fn, runs, started } = gated();
          const get = user.memoize(fn, store, { name: "get", tags: ["all"] });
          const firstRun = started();
          const before = [get(1), get(1)];
          await firstRun;
          await store.invalidateTags("all");
          const secondRun = started();
          const after = get(1);
          await secondRun;
          runs[1]!("new");
          await after;
          runs[0]!("old");
          expect([await before[0], await get(1), runs.length]).to.deep.equal(["old", "new", 2]);
        });
      }

      if (user === first) return;

      it("is a layer, whose changes the layers above follow", async () => {
        const [top, bottom] = [maker.memoryStore(), disk(maker)];
        for (const above of [top, user.memoryStore()]) {
          const store = user.layeredStore([above, bottom]);
          store.reset();
          let runs = 0;
          const count = user.memoize(async () => ++runs, store, { name: "count" });
          expect([await count(), await count(), above.size(), bottom.size()]).to.deep.equal([1, 1, 1, 1]);
          bottom.remove(count.cache.key());
          expect([above.size(), await count()]).to.deep.equal([0, 2]);
          store.set("plain", 1);
          expect([above.get("plain"), bottom.get("plain")]).to.deep.equal([1, 1]);
        }
      });

      it("serves batches and cachedFetch", async () => {
        const store = disk(maker);
        const load = sinon.spy(async (ids: number[]) => ids.map((id) => -id));
        const negative = user.memoizeBatch((ids) => load(ids), store, { name: "negative" });
        expect([await negative.many([1, 2]), await negative.many([2, 3])].flat()).to.deep.equal([-1, -2, -2, -3]);
        expect(load.args).to.deep.equal([[[1, 2]], [[3]]]);

        const origin = sinon.spy(async () => new Response("body", { headers: { "cache-control": "max-age=60" } }));
        const fetch = user.cachedFetch({ store, fetch: origin });
        for (let i = 0; i < 2; i++) expect(await (await fetch("http://127.0.0.1/")).text()).to.equal("body");
        expect(origin.callCount).to.equal(1);
      });

      for (const kind of ["memory", "disk"] as const) {
        it(`drops a result with one that it called, in ${kind}`, () => {
          const store = stores[kind](maker);
          let runs = 0;
          const inner = user.memoize(() => ++runs, store, { name: "inner" });
          const outer = user.memoize(() => [inner()], store, { name: "outer", dependsOn: [user.calls()] });
          expect([outer(), outer(), outer.cache.stats().hits]).to.deep.equal([[1], [1], 1]);
          inner.cache.invalidate();
          expect(outer()).to.deep.equal([2]);
          inner.cache.refresh();
          expect(outer()).to.deep.equal([3]);
          // The first release's own invalidations know nothing of dependents on disk.
          if (maker === first && kind === "disk") return;
          store.remove(inner.cache.key());
          expect(outer()).to.deep.equal([4]);
        });
      }

      it("passes its own invalidations on to a result in another store", () => {
        const store = maker.memoryStore();
        let runs = 0;
        const inner = user.memoize(() => ++runs, store, { tags: ["inner"] });
        const outer = user.memoize(() => [inner()], { dependsOn: [user.calls()] });
        expect([outer(), outer(), outer.cache.stats().hits]).to.deep.equal([[1], [1], 1]);
        const changes = [
          () => store.invalidateTags("inner"),
          () => store.reset(),
          () => store.remove(inner.cache.key()),
        ];
        expect(changes.map((change) => (change(), outer()))).to.deep.equal([[2], [3], [4]]);
      });

      if (maker === first) return;

      for (const [verb, args] of Object.entries({ invalidate: [], refresh: [], set: [[], 7], clear: [] })) {
        it(`drops a result when either version's function of the name that it called does ${verb}`, () => {
          for (const [app, changer] of [
            [user, maker],
            [maker, user],
          ]) {
            const store = maker.memoryStore();
            const [inner, namesake] = [app, changer].map((build) => build.memoize(() => 1, store, { name: "inner" }));
            const outer = app.memoize(() => [inner()], store, { dependsOn: [app.calls()] });
            expect([outer(), outer.cache.has()]).to.deep.equal([[1], true]);
            namesake.cache[verb](...args);
            expect(outer.cache.has()).to.equal(false);
          }
        });
      }

      it("refuses the other version's dependencies, and says why it cannot control that version's methods", () => {
        const dependsOn = [maker.value(() => 1)];
        expect(() => user.memoize(Math.abs, { dependsOn })).to.throw(/dependencies from "memostash\/dependencies"/);
        if (user !== today) return;
        expect(() => user.cacheOf({ abs: maker.memoize(Math.abs) }, "abs")).to.throw(/another version of memostash/);
      });

      it("keys arguments by the types that the store was given", () => {
        class Secret {
          #text: string;
          constructor(text: string) {
            this.#text = text;
          }
          reveal = () => this.#text;
        }
        const type = {
          name: "Secret",
          class: Secret,
          encode: (secret) => secret.reveal(),
          decode: (text) => new Secret(text),
        };
        const store = disk(maker, { classes: [maker.defineType(type)] });
        const [here, there] = [user, maker].map((build) => build.memoize((s) => s.reveal(), store, { name: "reveal" }));
        expect([there(new Secret("a")), here(new Secret("a")), here.cache.stats().hits]).to.deep.equal(["a", "a", 1]);
      });

      it("does not cache a result that called the other version's function, whose changes it could not see", () => {
        const warn = sinon.stub(process, "emitWarning");
        try {
          let runs = 0;
          const store = maker.memoryStore();
          const inner = maker.memoize(() => ++runs, store);
          const outer = user.memoize(() => [inner()], { dependsOn: [user.calls()] });
          expect(outer()).to.deep.equal([1]);
          inner.cache.invalidate();
          expect([outer(), user.isMemoized(inner)]).to.deep.equal([[2], true]);
          if (user === today) expect(warn.args[0]![0]).to.include("another version of memostash");

          // That must not have spoiled the store for functions of one version.
          const ownInner = user.memoize(() => ++runs, store);
          const ownOuter = user.memoize(() => [ownInner()], store, { dependsOn: [user.calls()] });
          expect([ownOuter(), (ownInner.cache.invalidate(), ownOuter())]).to.deep.equal([[3], [4]]);
        } finally {
          warn.restore();
        }
      });
    });
  }
}

describe("an instance that keeps a part of this package in a field", () => {
  /** Applies `@Cached` by hand, so that both builds see the same source. */
  function instanceOf(build, options, fields) {
    class Service {
      get(id: number) {
        return [this.held && id];
      }
    }
    const descriptor = Object.getOwnPropertyDescriptor(Service.prototype, "get")!;
    Object.defineProperty(Service.prototype, "get", build.Cached(options)(Service.prototype, "get", descriptor));
    const instance = Object.assign(new Service(), fields);
    instance.get(1);
    return instance;
  }

  const parts = {
    "a store": (build) => stores.layers(build),
    "a memoized function": (build) => build.memoize(Math.abs),
    "a function's controls": (build) => build.memoize(Math.abs).cache,
    "a method's controls": (build) => build.cacheOf(instanceOf(build, {}, { url: "a" }), "get"),
  };
  for (const [title, make] of Object.entries(parts)) {
    it(`has the persistent keys that it had in the last release, if that is ${title}`, () => {
      const warn = sinon.stub(process, "emitWarning");
      const keyIn = (build) =>
        build.cacheOf(instanceOf(build, { store: disk(build), name: "get" }, { held: make(build) }), "get").key(1);
      try {
        expect(keyIn(today)).to.equal(keyIn(releases["284e66c"]));
      } finally {
        warn.restore();
      }
    });
  }
});
