import { expect } from "chai";
import { layeredStore, memoize, memoryStore, objectHash } from "memostash";
import { expectRefusal, newDiskStore, storeKinds } from "./stores.js";

const times = (factor: number) => (n: number) => n * factor;
const fromSource = (source: string) => new Function(`return ${source}`)();

describe("the identity of a function", () => {
  for (const { kind, make } of storeKinds) {
    describe(`in ${kind}`, () => {
      it("keeps two functions without arguments apart", async () => {
        const store = make();
        const both = [memoize(() => "a", store), memoize(() => "b", store)];
        for (let round = 0; round < 2; round++) expect([await both[0]!(), await both[1]!()]).to.eql(["a", "b"]);
      });

      it("is shared by functions with one name, and only by those", async () => {
        const store = make();
        await memoize(times(2), store, { name: "a" })(1);
        expect(await memoize(times(3), store, { name: "a" })(1)).to.equal(2);
        expect(await memoize(times(3), store, { name: "b" })(1)).to.equal(3);
      });

      it("lets a namesake invalidate the results of receivers that it has not seen", async () => {
        const store = make();
        const row = { id: 1 };
        let runs = 0;
        function load(this: typeof row) {
          return this.id + runs++;
        }
        const [reader, writer] = [0, 1].map(() => memoize(load, store, { name: "a" }));
        await reader!.call(row);
        await writer!.cache.invalidate();
        expect(await reader!.call(row)).to.equal(2);
      });

      it("does not serve another version, but invalidates it", async () => {
        const store = make();
        const [old, current] = [2, 3].map((version) => memoize(times(version), store, { name: "a", version }));
        expect([await old!(1), await current!(1), await old!(1)]).to.eql([2, 3, 2]);
        await current!.cache.invalidate(1);
        expect(await old!.cache.has(1)).to.equal(false);
      });
    });
  }

  it("is new for each memoize call in memory", () => {
    const store = memoryStore();
    let runs = 0;
    const count = () => ++runs;
    expect([memoize(count, store)(), memoize(count, store)()]).to.eql([1, 2]);
    expect([2, 3].map((factor) => memoize(times(factor), store)(1))).to.eql([2, 3]);
    expect(memoize(times(4).bind(null), store)(1)).to.equal(4);
  });

  describe("in a persistent store", () => {
    it("is the same when one function is memoized twice", () => {
      const store = newDiskStore();
      const random = () => Math.random();
      expect(memoize(random, store)()).to.equal(memoize(random, store)());
    });

    it("asks closures from one factory for a name, through every face and layer of the store", async () => {
      const store = newDiskStore();
      memoize(times(2), store);
      for (const face of [store, store.async, layeredStore([memoryStore(), store])]) {
        await expectRefusal(() => memoize(times(3), face), "NAME_REQUIRED", '"name"');
      }
    });

    it("asks for a name if only the closures in key differ", async () => {
      const store = newDiskStore();
      const show = (row: Record<string, number>) => JSON.stringify(row);
      const by = (field: string) => (row: Record<string, number>) => row[field];
      memoize(show, store, { key: by("id") });
      await expectRefusal(() => memoize(show, store, { key: by("parent") }), "NAME_REQUIRED", "show");
    });

    it("asks for a name if the source is hidden, but not of a built-in", async () => {
      const renamed = Object.defineProperty(times(2).bind(null), "name", { value: "double" });
      for (const hidden of [times(2).bind(null), renamed, new Proxy(times(2), {})]) {
        await expectRefusal(() => memoize(hidden, newDiskStore()), "NAME_REQUIRED", "source is hidden");
        expect(memoize(hidden, newDiskStore(), { name: "double" })(2)).to.equal(4);
      }
      expect(memoize(Math.sqrt, newDiskStore())(9)).to.equal(3);
    });

    it("keeps anonymous functions of one version apart", () => {
      const store = newDiskStore();
      expect(["() => 1", "() => 2"].map((source) => memoize(fromSource(source), store, { version: 1 })())).to.eql([
        1, 2,
      ]);
    });

    it("follows an edit to a function inside another memoize", () => {
      const store = newDiskStore();
      const releases = ["(n) => n + 1", "(n) => n * 10"].map((source) => memoize(fromSource(source)));
      expect(releases.map((inner) => memoize(inner, store, { name: "f" })(5))).to.eql([6, 50]);
    });

    it("follows an edit to the options of objectHash", () => {
      const store = newDiskStore();
      const count = (row: object) => Object.keys(row).length;
      const before = memoize(count, store, { name: "f", hash: objectHash({ excludeKeys: (name) => name === "b" }) });
      const after = memoize(count, store, { name: "f", hash: objectHash({ excludeKeys: (name) => name === "c" }) });
      expect([before({ a: 1, b: 2 }), after({ a: 1 })]).to.eql([2, 1]);
    });

    it("owes nothing to the source of this package", () => {
      const source = "function f(n) { return n; }";
      const keyOf = (fn: (n: number) => number, options = {}) => memoize(fn, newDiskStore(), options).cache.key(1);
      expect(keyOf(memoize(fromSource(source)))).to.equal(keyOf(fromSource(source)));
      expect(keyOf(fromSource(source), { hash: objectHash({ respectType: false, algorithm: "sha256" }) })).to.equal(
        "f:cd5185c05ed29687:54d2a01eac3c85043768139817460509",
      );
    });

    it("shows the name in the key, and no argument", () => {
      const login = (password: string) => password.length;
      expect(memoize(login, newDiskStore()).cache.key("secret")).to.match(/^login:[\da-f]+:[\da-f]{32}$/);
    });
  });
});
