import { expect } from "chai";
import { scratchDirectory } from "../memoize/stores.js";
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
});
