// Functions whose name and source do not say enough. Each store object on one directory stands for a process.
import { utimesSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { expect } from "chai";
import { diskStore, memoryStore } from "memostash";
import { evaluate, writeScript } from "../decorators/scripts.js";
import { catchWarnings } from "../stores/fixtures.js";
import { expectRefusal, newDiskStore, scratchDirectory } from "./stores.js";

describe("Where a function is defined", () => {
  const warnings = catchWarnings();
  let dir, runs;
  beforeEach(() => ([dir, runs] = [scratchDirectory(), []]));
  const ran = (result) => (runs.push(result), result);
  const load = (name, source, store = diskStore({ dir: `${dir}/cache` })) =>
    evaluate(writeScript(dir, name, `const { memoize, store, ran } = context;\n${source}`), { store, ran });

  const wrapped = (what, options = "{}") => `
    const withRetry = (fn) => (...args) => { try { return fn(...args); } catch { return fn(...args); } };
    module.exports = memoize(withRetry((id) => ran("${what} " + id)), store, ${options});`;
  const minified = (what, options = "{}") =>
    `const r=e=>ran("${what} "+e);function n(e){return r(e)}module.exports=memoize(n,store,${options});`;

  for (const script of [wrapped, minified]) {
    for (const options of ["{}", "{ version: 1 }"]) {
      it(`tells two scripts apart, and asks for a name (${script.name}, ${options})`, () => {
        expect([load("a.cjs", script("user", options))(1), load("a.cjs", script("user", options))(1)]).to.eql([
          "user 1",
          "user 1",
        ]);
        expect(load("moved/a.cjs", script("user", options))(1)).to.equal("user 1");
        expect([runs.length, warnings.codes()]).to.eql([1, []]);
        expect(load("b.cjs", script("item", options))(1)).to.equal("item 1");
        expect(warnings.codes()).to.eql(["NAME_REQUIRED"]);
      });
    }

    it(`notices an edit to the file, unless there is a version (${script.name})`, () => {
      const editions = ["{}", "{ version: 1 }"].flatMap((options) =>
        ["first", "second"].map((what, time) => {
          const file = writeScript(dir, "a.cjs", `const { memoize, store, ran } = context;\n${script(what, options)}`);
          utimesSync(file, time, time);
          return evaluate(file, { store: diskStore({ dir: `${dir}/cache` }), ran })(1);
        }),
      );
      expect([editions, warnings.codes()]).to.eql([["first 1", "second 1", "first 1", "first 1"], []]);
    });

    it(`is an error under strict, until it has a name (${script.name})`, async () => {
      await expectRefusal(() => load("a.cjs", script("user", "{ strict: true }")), "NAME_REQUIRED", '"name"');
      expect(load("a.cjs", script("user", "{ strict: true, name: 'user' }"))(1)).to.equal("user 1");
    });
  }

  for (const wrapper of ["(loader) => (id) => loader(id)", "(...all) => (id) => all[0].apply(null, [id])"]) {
    it(`tells apart what ${wrapper} has wrapped`, () => {
      const script = (what) => `module.exports = memoize((${wrapper})(() => "${what}"), store);`;
      expect([load("a.cjs", script("user"))(1), load("b.cjs", script("item"))(1)]).to.eql(["user", "item"]);
    });
  }

  it("asks for a scope if an arrow function has captured its instance", () => {
    const script = (options) =>
      `module.exports = (token) => new (class { token = token; me = memoize(() => this.token, store, ${options}); })();`;
    const scoped = script("{ name: 'me', scope: () => this.token }");
    expect([...["ann", "bob"].map((token) => load("a.cjs", scoped)(token).me()), warnings.codes()]).to.eql([
      "ann",
      "bob",
      [],
    ]);
    for (const options of ["{}", "{ name: 'me' }"]) load("b.cjs", script(options))("ann");
    expect(warnings.codes()).to.eql(["SCOPE_REQUIRED", "SCOPE_REQUIRED"]);
  });

  it("keeps two such functions in one process apart, and lets either invalidate", () => {
    const store = newDiskStore();
    const [user, item] = [load("a.cjs", minified("user"), store), load("b.cjs", minified("item"), store)];
    expect([user(1), item(1), user(1), item(1), runs.length]).to.eql(["user 1", "item 1", "user 1", "item 1", 2]);
    expect(warnings.codes()).to.eql(["NAME_REQUIRED"]);
    user.cache.invalidate(1);
    expect(item.cache.has(1)).to.equal(false);
  });

  it("does not count for a function whose source says what it does", () => {
    const source = "function double(n) { return ran(n * 2); }\nmodule.exports = memoize(double, store);";
    expect([load("a.cjs", source)(1), load("b.cjs", `// Another script\n${source}`)(1), runs]).to.eql([2, 2, [2]]);
  });

  it("asks for a version if a compiler has left only a stub", () => {
    const stub = "const _price = ran; function price(_x) {\n return _price.apply(this, arguments);\n}";
    load("a.cjs", `${stub} memoize(price, store, { name: "price", version: 1 });`);
    expect(warnings.codes()).to.eql([]);
    load("a.cjs", `${stub} memoize(price, store, { name: "price" });`);
    expect(process.emitWarning.firstCall.args[0]).to.include('"version"');
  });

  describe("in a module that is evaluated again", () => {
    const page = "async function price(id) { return ran(id); }\nmodule.exports = memoize(price, store);";

    it("goes on with its results, also after an edit elsewhere", async () => {
      const store = newDiskStore();
      await load("page.cjs", page, store)(1);
      await load("page.cjs", `// An edit\n${page}`, store)(1);
      expect([runs, warnings.codes()]).to.eql([[1], []]);
    });

    it("tells a bundle's module that runs again from another module of that bundle", async () => {
      const bundle = `
        const times = (factor) => memoize((n) => ran(n * factor), store);
        const modules = [() => times(2), () => times(3)];
        module.exports = function instantiateModule(id) { return modules[id](); };`;
      const file = writeScript(dir, "chunk.cjs", `const { memoize, store, ran } = context;${bundle}`);
      utimesSync(file, 0, 0);
      const instantiate = evaluate(file, { store: newDiskStore(), ran });
      instantiate(0)(1);
      await setImmediate();
      expect([instantiate(0)(1), runs]).to.eql([2, [2]]);
      await expectRefusal(() => instantiate(1), "NAME_REQUIRED", "same factory");
    });

    it("still refuses closures from one factory", async () => {
      const factory = "const times = (factor) => memoize((n) => n * factor, store);";
      for (const uses of ["times(2); times(3);", "for (const factor of [2, 3]) times(factor);", "[2, 3].map(times);"]) {
        await expectRefusal(() => load("page.cjs", factory + uses), "NAME_REQUIRED", "same factory");
      }
      const store = newDiskStore();
      const times = load("factory.cjs", `${factory} module.exports = times;`, store);
      const use = (name) => evaluate(writeScript(dir, name, "context.times(2);"), { times });
      use("a.cjs");
      await setImmediate();
      await expectRefusal(() => use("b.cjs"), "NAME_REQUIRED", "same factory");
      await expectRefusal(() => times(3), "NAME_REQUIRED", "same factory");
    });
  });

  describe("in a module that a bundler has copied", () => {
    const copy = (name, options = "{}") =>
      `function ${name}(id) { return ran(id); }\nmodule.exports = memoize(${name}, store, ${options});`;

    it("is reached by an invalidation through the other copy, in a persistent store", () => {
      const store = newDiskStore();
      const copies = ["a.cjs", "b.cjs"].map((file) => load(file, copy("persistentTwin"), store));
      for (const writer of copies) {
        for (const reader of copies) reader(1);
        writer.cache.invalidate(1);
        expect(copies.map(({ cache }) => cache.has(1))).to.eql([false, false]);
      }
    });

    it("warns at an invalidation in memory, and its remedy works", () => {
      const store = memoryStore();
      const [reader, writer] = ["a.cjs", "b.cjs"].map((file) =>
        load(file, copy("namedTwin", "{ name: 'twin' }"), store),
      );
      reader(1);
      writer.cache.invalidate(1);
      expect([reader.cache.has(1), warnings.codes()]).to.eql([false, []]);
      const [unnamed] = ["a.cjs", "b.cjs"].map((file) => load(file, copy("unnamedTwin"), store));
      unnamed(1);
      expect(warnings.codes()).to.eql([]);
      unnamed.cache.invalidate(1);
      expect(warnings.codes()).to.eql(["NAME_REQUIRED"]);
    });
  });
});
