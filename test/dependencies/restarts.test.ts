import { expect } from "chai";
import { diskStore, layeredStore, memoize, memoryStore } from "memostash";
import { calls, value } from "memostash/dependencies";
import * as release from "../fixtures/release-991a8c0/memostash.js";
import { newDiskStore, scratchDirectory } from "../memoize/stores.js";
import { runProgram } from "./programs.js";

describe("calls() after a restart", () => {
  it("hits until an inner function is edited, be it a method that was not called yet, or a wrapper", () => {
    const cwd = scratchDirectory();
    const run = ({ plain = "", method = "", wrapped = "" }) =>
      runProgram(
        `const plain = memoize((id) => "plain${plain}" + id, { store });
        class Users { @Cached({ store }) find(id) { return "found${method}" + id; } }
        class Posts { @Cached({ store }) find(id) { return "found" + id; } }
        const logged = (fn) => (...args) => fn(...args);
        const wrapped = memoize(logged((id) => "wrapped${wrapped}" + id), { store });
        const inner = { plain, wrapped, method: (id) => new Users().find(id) };
        const outer = memoize((kind) => (runs.push(kind), inner[kind](1)), { store, name: "outer", dependsOn: [calls()] });
        const why = outer.cache.explain("method").message;
        print(["plain", "method", "wrapped"].map((kind) => outer(kind)).join(), runs, why);`,
        cwd,
      );
    run({});
    expect(run({}).slice(0, 2)).to.eql(["plain1,found1,wrapped1", []]);
    expect(run({ method: "!", wrapped: "!" })).to.eql([
      "plain1,found!1,wrapped!1",
      ["method", "wrapped"],
      "Users.find, which it calls, has changed or is not loaded.",
    ]);
    expect(run({ plain: "!", method: "!", wrapped: "!" })[0]).to.equal("plain!1,found!1,wrapped!1");
  });

  it("misses if the inner function has another store, whose changes it has not heard of", () => {
    const cwd = scratchDirectory();
    const source = `process.removeAllListeners("warning");
      const inner = memoize(() => 1);
      const outer = memoize(() => runs.push(inner()), { store, dependsOn: [calls()] });
      print(outer.cache.explain().reason, outer(), outer());`;
    runProgram(source, cwd);
    expect(runProgram(source, cwd)).to.eql(["dependency", 1, 1]);
  });

  it("sees the edit or the shorter life in a module that is reloaded, while its old copy is still about", () => {
    const store = layeredStore([memoryStore(), newDiskStore()]);
    const copies: unknown[] = [];
    let inner: () => number;
    const reload = (text: string, maxAge: number) =>
      copies.push(
        (inner = memoize(new Function(`return ${text}`) as () => number, { store, name: "reloaded", maxAge })),
      );
    const outer = memoize(() => inner() * 10, { store, dependsOn: [calls()] });
    const seen = (
      [
        ["1", 9e6],
        ["1", 9e6],
        ["2", 9e6],
        ["2", 8e6],
      ] as const
    ).map(([text, maxAge]) => {
      reload(text, maxAge);
      return [outer(), outer(), outer(), outer.cache.stats().loads].join();
    });
    expect(seen).to.eql(["10,10,10,1", "10,10,10,1", "20,20,20,2", "20,20,20,3"]);
  });
});

describe("the release", () => {
  it("never serves a result whose dependencies it cannot check, nor has its own served unchecked", () => {
    for (const dependency of [calls(), value(() => 1)]) {
      for (const options of [{}, { name: "build" }, { name: "build", version: "1" }]) {
        const dir = scratchDirectory();
        let runs = 0;
        const build = () => ++runs;
        const now = memoize(build, { store: diskStore({ dir }), dependsOn: [dependency], ...options });
        const then = release.memoize(build, { store: release.diskStore({ dir }), ...options });
        expect([now(), now(), then(), then(), now()]).to.eql([1, 1, 2, 2, 3]);
      }
    }
  });
});
